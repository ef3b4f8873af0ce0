// Attaches a FUSE connection to a folder, through fusermount3. That program stays behind, and detaches it if this one
// is killed. It is run directly, since libfuse would print its complaints and never let it end.
//
// is_mounted() is for any thread.
#pragma once

#include <sys/types.h>

#include <string>

#include "common/directory.h"

namespace airpatch::watch {

class MountPoint {
 public:
  // First clears away a dead mount that was left at `path`.
  MountPoint(const Directory& root, std::string path);
  MountPoint(const MountPoint&) = delete;
  MountPoint& operator=(const MountPoint&) = delete;
  ~MountPoint();

  [[nodiscard]] int connection() const { return connection_.get(); }
  [[nodiscard]] const std::string& label() const { return label_; }
  [[nodiscard]] bool is_mounted() const;
  void unmount() const noexcept;

 private:
  std::string label_;
  std::string real_path_;
  Descriptor connection_;
  Descriptor lifeline_;  // the guard acts when this closes
  pid_t guard_ = -1;
  dev_t device_ = 0;
};

}  // namespace airpatch::watch
