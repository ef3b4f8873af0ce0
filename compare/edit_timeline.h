// From what two versions of a track store to the frames that they play. A plain function, for any thread.
#pragma once

#include "compare/edit_items.h"
#include "compare/edit_matches.h"

namespace airpatch {

// `stored` counts ticks, and the result counts frames of the timeline. A frame is kept only if all of it is.
// What has shifted by part of a frame gets its `shift`.
Alignment align_played(const TrackItems& before, const TrackItems& after, const Alignment& stored,
                       const media::Ratio& frame_rate);

// Rounded, but never to zero. Without a frame rate it assumes 25.
std::int64_t microseconds_of(std::int64_t ticks, const media::Ratio& ticks_per_frame, const media::Ratio& frame_rate);

}  // namespace airpatch
