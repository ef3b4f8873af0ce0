// Groups of pictures. An edit within one changes the frames around it, so the edit list widens to whole GOPs. Plain
// functions, for any thread.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "media/programme.h"

namespace airpatch::media {

// Anything but `predicted` starts a group of pictures. An `intra` frame starts an open one. So does an `unmarked` one,
// which is intra but no entry point, except in AVC: there later frames may lean on any before it.
enum class Coding : std::uint8_t { idr, random_access, intra, unmarked, predicted };

// For files without an index table: from the first bytes of an MPEG-2 or AVC frame. No GOP then counts as closed, and
// an AVC frame that does not tell at once counts as predicted.
inline constexpr std::size_t kFrameStartBytes = 6;
Coding coding_of_frame(ByteView start);
bool is_surely_predicted(ByteView start);

// Empty if no frame is predicted from another.
std::vector<GopRun> gops_of(std::span<const Coding> codings);

}  // namespace airpatch::media
