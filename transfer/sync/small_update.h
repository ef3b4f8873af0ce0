// Updates a locked file to a version that is held in memory, in the same way as to one that a peer sends piece by
// piece. For the thread that holds the lock.
#pragma once

#include "transfer/store/small_files.h"
#include "transfer/store/store.h"

namespace airpatch {

Outcome update_from_memory(LockedFile& file, const NewFile& version, UpdateOptions options);

}  // namespace airpatch
