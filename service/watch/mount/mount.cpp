#include "service/watch/mount/mount.h"

#include "service/watch/mount/mount_point.h"
#include "service/watch/mount/requests.h"
#include "service/watch/mount/session.h"

namespace airpatch::watch {

struct Mount::Parts {
  Parts(const Directory& root, const std::string& path, Began began)
      : passthrough(root, std::move(began)), point(root, path), session(point.connection(), passthrough) {}

  Passthrough passthrough;
  MountPoint point;
  FuseSession session;
};

Mount::Mount(const Directory& root, const std::string& point, Began began)
    : parts_(std::make_unique<Parts>(root, point, std::move(began))) {}

// While the session still answers, so that nobody meets a dead mount point.
Mount::~Mount() { parts_->point.unmount(); }

void Mount::require_mounted() const {
  if (!parts_->point.is_mounted()) {
    throw Error(ErrorKind::disk, parts_->point.label(), "another program has unmounted it");
  }
}

}  // namespace airpatch::watch
