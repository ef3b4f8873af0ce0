// Counts how often files that were open for writing have been closed, by any program on this machine. One inotify
// instance serves all, since a user may have only 128. Threads may share it.
#pragma once

#include <map>
#include <mutex>
#include <optional>

#include "common/file.h"

namespace airpatch::watch {

class CloseWatch {
 public:
  CloseWatch();

  // Unset if the inode cannot be watched.
  std::optional<int> add(const Descriptor& inode);
  void remove(int watch);
  // The closes since the last call. Two in quick succession may count as one, and lost events count as two.
  unsigned take(int watch);

 private:
  struct Watched {
    unsigned users = 0;
    unsigned closes = 0;
  };

  Descriptor events_;
  std::mutex mutex_;
  std::map<int, Watched> watched_;
};

}  // namespace airpatch::watch
