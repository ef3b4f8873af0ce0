// Removes what airpatch keeps for programmes that have been deleted. It waits for no writer, and is for any thread.
#pragma once

#include "hashgen/sidecar.h"
#include "transfer/store/store.h"

namespace airpatch {

// As Store::prune() describes it.
PruneReport prune_folder(const Directory& folder, const PruneOrder& order, const SidecarStore& sidecars,
                         Monitor& monitor);

}  // namespace airpatch
