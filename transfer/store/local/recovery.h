// Brings a file back to one whole version after a crash or a failed update, and its package with it. The locks keep
// these apart from writers and from each other, so any thread may call them.
#pragma once

#include "transfer/store/local/state_lock.h"

namespace airpatch {

// Finishes or undoes an in-place patch, publishes a version that lost only its last rename, and drops half-made files.
void recover(const StateLock& state, Monitor& monitor);

// The lock of a recovered file. If the file is part of a folder's change, that is waited for or recovered first.
StateLock lock_recovered(const Location& media, Monitor& monitor);

// What every command does before it reads a file. Takes a lock only if the file or its package may be a mix.
void recover_if_needed(const Location& media, Monitor& monitor);

// Each does all that the one before does.
enum class Recovery : std::uint8_t {
  for_reading,
  for_writing,  // also waits for a folder's change that is still being prepared, or drops one
  at_start,     // also removes small files that have no name yet, so none may be arriving
};

// The same for every file under `root`. One that fails is reported to the monitor and skipped.
void recover_tree(const Directory& root, Monitor& monitor, Recovery recovery = Recovery::at_start);

// What a walk does before it lists a folder, since a package's new files may still lack their names. The walk's first
// folder may also lie within a package.
void recover_before_listing(const Directory& folder, bool is_first, Monitor& monitor);

}  // namespace airpatch
