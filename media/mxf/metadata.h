// The little of the header metadata that places essence on a timeline. The result is a plain value, and borrows nothing
// from the bytes.
#pragma once

#include <cstdint>
#include <vector>

#include "media/mxf/faults.h"
#include "media/programme.h"

namespace airpatch::media::mxf {

// A track of a file package. Lengths are in frames of the programme, and 0 if unknown.
struct DeclaredTrack {
  std::uint32_t number = 0;
  TrackKind kind = TrackKind::data;
  std::uint32_t body_sid = 0;
  std::uint32_t index_sid = 0;
  Ratio units_per_frame;  // the track's own edit units
  Ratio bytes_per_frame;  // known for uncompressed sound
  std::uint64_t stored_frames = 0;
  bool is_placed = true;  // if not, the material package does more with it than its plays can say
  // These are as in Track.
  std::uint32_t output = 0;
  Ratio ticks_per_frame{1, 1};
  std::vector<Play> plays;
  std::vector<Trait> traits;
};

struct Metadata {
  Ratio edit_rate;  // unknown if nothing could be read
  Clock clock;
  std::uint64_t duration = 0;
  std::vector<DeclaredTrack> tracks;
  Faults faults;
  bool is_past_a_limit = false;  // so some of it is missing
};

// `bytes` start at a primer pack. Takes what it can from any input, in bounded time, and never throws.
Metadata parse_header_metadata(ByteView bytes);

}  // namespace airpatch::media::mxf
