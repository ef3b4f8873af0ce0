// From the spans of two versions to the frames that each track kept. The edit list and the timelines are both made from
// this. It keeps no state, and its result borrows nothing.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "compare/comparison.h"
#include "compare/edit_matches.h"

namespace airpatch {

// Consecutive tracks of one kind, numbered from 1 within that kind.
struct TrackRange {
  media::TrackKind kind = media::TrackKind::picture;
  std::uint32_t first = 1;
  std::uint32_t last = 1;

  bool operator==(const TrackRange&) const = default;
};

// Tracks that changed in the same way, and the frames that they kept.
struct TrackAlignment {
  TrackRange tracks;
  Alignment frames;
  bool is_of_unknown_kind = false;                  // one of them is, in either version
  bool plays_differently = false;                   // by its metadata, so all of it counts as changed
  std::optional<std::uint64_t> out_of_step_from{};  // a frame where the sound has stayed while the picture has shifted
};

// Picture first, then sound, then data. `runs` only sharpen the edges of a change within a clip.
std::vector<TrackAlignment> align_tracks(const Manifest& old_version, const Manifest& new_version,
                                         std::span<const Run> runs);

}  // namespace airpatch
