// Finds what other programs have done to followed files. It polls, which also works on NFS and SMB.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>

#include "service/fanout/observer.h"
#include "transfer/store/local/served_root.h"

namespace airpatch::fanout {

struct Sighting {
  FileIdentity identity;         // all zeros for a folder
  bool looks_temporary = false;  // by its name, or a folder's above it
};

using Listing = std::map<std::string, Sighting>;

// What is at `path` now, as a listing would have it.
std::optional<FileIdentity> look_at(const ServedRoot& root, const std::string& path);

// For one thread. Borrows `root` and `monitor`.
class ChangePoller {
 public:
  ChangePoller(const ServedRoot& root, Time settle, Monitor& monitor)
      : root_(root), settle_(settle), monitor_(monitor) {}

  // The files and folders that these paths take in. Reads none of them.
  Listing list(const std::set<std::string>& followed);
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

  void list_folder(const std::string& folder, Listing& listing);
  [[nodiscard]] bool has_finished(const std::string& path, const Sighting& sighting, bool is_new, Time quiet) const;
  void note_once(const std::string& message);

  const ServedRoot& root_;
  Time settle_;
  Monitor& monitor_;
  std::chrono::steady_clock::duration looking_time_{};  // since the last listing began, without examining
  std::chrono::steady_clock::duration earlier_looking_time_{};
  std::map<std::string, Waiting> waiting_;
  std::set<std::string> noted_;
};

}  // namespace airpatch::fanout
