// The files that a watch sends while they are being written: those that come through its mount, and with --growing
// any that it sees change. Each has a Worker to itself until its writer has ended.
//
// It owns the mount and those workers, and borrows the rest. For the watch's own thread.
#pragma once

#include <list>
#include <mutex>
#include <optional>

#include "service/watch/mount/mount.h"
#include "service/watch/watched_folder.h"
#include "service/watch/worker.h"

namespace airpatch::watch {

class Followers {
 public:
  Followers(Workshop& workshop, WatchedFolder& folder, Observer& observer);

  // For --growing.
  void follow_from_outside(const std::string& path);
  // Sets workers on the files that are ready for one, reports progress, and returns what has ended.
  std::vector<TaskResult> attend();
  // The ordinary steps must leave such a file alone.
  [[nodiscard]] bool has(std::uint64_t inode) const;

 private:
  struct Waiting {
    Writing writing;
    Time since;
  };
  struct Follower {
    explicit Follower(Workshop& workshop) : worker(workshop) {}

    Worker worker;
    std::optional<Writing> writing;
    std::uint64_t reported_bytes = 0;
    Time reported_at;
  };

  void began_in_mount(const std::shared_ptr<MountedFile>& file);
  [[nodiscard]] bool is_worth_a_worker(const Writing& writing) const;
  bool start(const Writing& writing);
  void report_progress(Follower& follower);

  Workshop& workshop_;
  WatchedFolder& folder_;
  Observer& observer_;
  mutable std::mutex mutex_;  // the mount's threads add to the list
  std::list<Waiting> waiting_;
  std::list<Follower> followers_;
  std::optional<Mount> mount_;
};

}  // namespace airpatch::watch
