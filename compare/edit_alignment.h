// Lines up the elements of one track in two versions, by their digests. A plain function, for any thread.
#pragma once

#include <span>

#include "common/digest.h"
#include "compare/edit_matches.h"

namespace airpatch {

// How many a list of this alignment's edits would cover. What has only slipped counts half.
std::uint64_t items_to_review(const Alignment& alignment);

// Matches equal items one to one, as an editor would, in O(n log n) however often an item repeats.
// Black and silence fit in many places. Where `guide` explains them as well as anything else does, they follow it.
Alignment align_items(Digests old_items, Digests new_items, std::span<const Match> guide = {});

// For items that belong to their frames, such as captions: each is compared only with the one that stood beside the
// same picture. `guide` holds the picture's matches.
Alignment align_in_step(Digests old_items, Digests new_items, std::span<const Match> guide);

}  // namespace airpatch
