// From the items that two versions of a track share to the ticks of what they store. A plain function, for any thread.
#pragma once

#include <span>

#include "compare/comparison.h"
#include "compare/edit_items.h"
#include "compare/edit_matches.h"

namespace airpatch {

// A tick is matched only if all of it is. It is spoiled if it is coded from another that has changed.
// `runs` only sharpen the edges of a change within a clip.
Alignment align_stored(const TrackItems& before, const TrackItems& after, const Alignment& items,
                       std::span<const Run> runs);

}  // namespace airpatch
