// Brings a file back to one whole version after a crash or a failed update. The lock keeps these apart from writers
// and from each other, so any thread may call them.
#pragma once

#include "transfer/store/local/state_lock.h"

namespace airpatch {

// Finishes or undoes an in-place patch, publishes a version that lost only its last rename, and drops half-made files.
void recover(const StateLock& state, Monitor& monitor);

// What every command does before it reads a file. Takes the lock only if the file may not be one whole version.
void recover_if_needed(const Location& media, Monitor& monitor);

// The same for every file under `root`. One that fails is reported to the monitor and skipped.
void recover_tree(const Directory& root, Monitor& monitor);

}  // namespace airpatch
