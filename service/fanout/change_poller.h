// Finds what other programs have done to followed files, and decides when such a program has finished with one.
// It polls, which also works on NFS and SMB. Its caller compares the listing with records of its own, since pushes and
// fetches keep those up to date between two polls.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "common/folders/folder_tracker.h"
#include "service/fanout/observer.h"
#include "transfer/store/local/served_root.h"

namespace airpatch::fanout {

// What is at `path` now, as a listing would have it.
std::optional<FileIdentity> look_at(const ServedRoot& root, const std::string& path);

// For one thread. Borrows `root` and `monitor`.
class ChangePoller : private FolderPolicy {
 public:
  // `settle` is how long a file must be quiet, as in the config.
  ChangePoller(const ServedRoot& root, Time settle, Monitor& monitor)
      : root_(root), settle_(settle), monitor_(monitor) {}

  // The files and folders that these paths take in. Reads none of them. Valid until the next call.
  const Listing& list(const std::set<std::string>& followed);
  // How long to rest before the next listing, so that looking takes about 2% of a core.
  [[nodiscard]] Time rest(Time least) const;

  // For a file that has changed, or `is_new`: calls `examine` once its writer seems to have finished. A failure is
  // noted once, and tried again later.
  void consider(const std::string& path, const Sighting& sighting, bool is_new, const std::function<void()>& examine);

 private:
  struct Waiting {
    FileIdentity identity;
    Time since{};
    bool has_failed = false;
  };

  bool wants(const Location& entry, EntryType type, const std::string& path) override;
  void gone(const std::string& path) override { waiting_.erase(path); }
  void failed(Unreadable what, const Error& error) override;

  [[nodiscard]] bool looks_temporary(const std::string& path) const;
  [[nodiscard]] bool has_finished(const std::string& path, bool is_new, Time quiet) const;

  const ServedRoot& root_;
  Time settle_;
  Monitor& monitor_;
  FolderTracker tracker_{{}, *this};  // it ignores no name, since a temporary one travels too once it is pushed
  std::set<std::string> followed_;
  std::chrono::steady_clock::duration looking_time_{};  // since the last listing began, without examining
  std::chrono::steady_clock::duration earlier_looking_time_{};
  std::map<std::string, Waiting> waiting_;
  std::set<std::string> noted_;
};

}  // namespace airpatch::fanout
