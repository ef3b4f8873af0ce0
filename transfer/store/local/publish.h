// The rename that makes a new version live. It is atomic on local disks and NFS. Linux's SMB client, if the server
// refuses because the old file is open, removes that file and tries again, and can fail then too. So the new version
// first gets the name `ready`, under which it is never removed while the live name is missing.
#pragma once

#include <functional>

#include "hashgen/sidecar_writer.h"
#include "transfer/store/local/state_lock.h"

namespace airpatch {

// Renames `ready` over the live file, and syncs nothing. If that fails it calls `close_old_version`, since our own
// descriptors may be what is in the way, and tries again. For the lock's holder.
void publish_ready(const StateLock& state, const Location& ready, const std::function<void()>& close_old_version);

// The sidecar of a version that has just gone live.
struct NewSidecar {
  SidecarWriter& writer;  // which has the block digests
  Location destination;
  std::shared_ptr<const Manifest> manifest;
  FileIdentity identity;
};

// Saves the sidecar and keeps `keep` previous versions. The version is durable by now, so a failure is only noted.
void tidy_after_publishing(const StateLock& state, const NewSidecar& sidecar, std::size_t keep, Monitor& monitor);

}  // namespace airpatch
