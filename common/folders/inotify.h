// The kernel's reports of changes in folders. They only say where to look, so one that is lost or late costs time and
// nothing else. Writes by other machines to NFS or SMB are never reported.
#pragma once

#include <map>
#include <string>

#include "common/file.h"

namespace airpatch {

// Owns one inotify instance. For one thread at a time.
class Inotify {
 public:
  struct Events {
    std::map<std::string, bool> paths;  // from the root; true if the file's bytes were written
    bool needs_rescan = false;          // events were lost, or the root itself changed
  };

  Inotify();

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }  // negative if inotify could not be had
  // Reports what happens directly in the folder at `location`, under `prefix` ("" or "a/b/"). False if the kernel's
  // limits leave no room for that.
  bool add(const std::string& location, const std::string& prefix);
  // Never waits.
  Events drain();

 private:
  void remove_under(const std::string& prefix);

  Descriptor descriptor_;
  std::map<int, std::string> prefixes_;  // by watch descriptor
};

}  // namespace airpatch
