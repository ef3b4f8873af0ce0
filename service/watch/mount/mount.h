// Shows a folder at another place through FUSE, and tells of every write that goes through it. Requests go straight to
// the folder, so it holds every byte whose write() has returned.
//
// A Mount serves on threads of its own. The views that it hands out belong to their holder, and may outlive it.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "common/directory.h"
#include "hashgen/writer_view.h"

namespace airpatch::watch {

// One view serves all the writers of an inode, across close and reopen, until it is concluded or dropped. The zeros
// that a file gains by growing are not among its writes. A file that is open when the mount ends counts as `failed`.
class MountedFile : public WriterView {
 public:
  // From the root. Once the file has been removed or replaced, the last path that it was found at.
  [[nodiscard]] virtual std::string path() const = 0;
};

class Mount {
 public:
  // Called on one of the mount's threads when a regular file that has no view is created or changed. The writer waits
  // for it.
  using Began = std::function<void(std::shared_ptr<MountedFile>)>;

  Mount(const Directory& root, const std::string& point, Began began);
  Mount(const Mount&) = delete;
  Mount& operator=(const Mount&) = delete;
  // Unmounts. Programs that still have files open get ENOTCONN from then on.
  ~Mount();

  // Throws once someone else has unmounted it.
  void require_mounted() const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace airpatch::watch
