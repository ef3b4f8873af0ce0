// An in-place patch runs between two renames. The first makes the synced reverse patch the journal; the second,
// after the file is synced, retires it. Beside the journal lies `incoming`, the forward patch.
// Whatever takes the lock is for its holder alone.
#pragma once

#include "transfer/store/local/state_lock.h"

namespace airpatch {

bool has_journal(const Location& media);

void begin_journal(const StateLock& state);
// The journal becomes the newest previous version if `keep_as_previous`.
void retire_journal(const StateLock& state, bool keep_as_previous);
// Puts the old bytes back and drops the journal.
void undo_journal(const StateLock& state, File& file);

// After a crash: finishes a patch whose bytes were all written, and undoes any other. A file that someone else
// has replaced meanwhile is left alone. Does nothing without a journal.
void recover_journal(const StateLock& state, Monitor& monitor);

}  // namespace airpatch
