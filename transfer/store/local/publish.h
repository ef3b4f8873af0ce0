// The rename that makes a new version live. It is atomic on local disks and NFS. Linux's SMB client, if the server
// refuses because the old file is open, removes that file and tries again, and can fail then too. So the new version
// first gets the name `ready`, under which it is never removed while the live name is missing.
#pragma once

#include <functional>

#include "transfer/store/local/state_lock.h"

namespace airpatch {

// Renames `ready` over the live file, and syncs nothing. If that fails it calls `close_old_version`, since our own
// descriptors may be what is in the way, and tries again. For the lock's holder.
void publish_ready(const StateLock& state, const std::function<void()>& close_old_version);

}  // namespace airpatch
