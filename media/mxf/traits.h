// What header metadata says of how essence plays, in a form that does not depend on the writer. Plain functions.
#pragma once

#include <cstdint>
#include <vector>

#include "media/mxf/set_graph.h"
#include "media/programme.h"

namespace airpatch::media::mxf {

// A trait is named by its field's tag, or by one of these. The names are stored.
inline constexpr std::uint32_t kChannelLabelsTrait = 1;
inline constexpr std::uint32_t kUnreadTimelineTrait = 2;
inline constexpr std::uint32_t kStartPastEndTrait = 3;
inline constexpr std::uint32_t kMasteringDisplayTrait = 4;
inline constexpr std::uint32_t kLinkFaultsTrait = 5;
inline constexpr std::uint32_t kIndexFaultsTraits = 0x4000'0000;  // a bit; the lower ones tell the size of the essence

std::vector<Trait> traits_of(SetGraph& graph, const LocalSet& descriptor, TrackKind kind);

// Whether the descriptor is that of Dolby Atmos for the cinema, which is declared as data.
bool describes_immersive_audio(const LocalSet& descriptor);

}  // namespace airpatch::media::mxf
