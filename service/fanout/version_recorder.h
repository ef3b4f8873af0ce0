// Turns every change to a followed file into a version: those that the server makes, and those that it finds.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <utility>

#include "service/fanout/change_poller.h"
#include "service/fanout/site_registry.h"
#include "transfer/sync/replication.h"

namespace airpatch::fanout {

// Throws if what another program has made of a file must not travel.
using ChangeGuard = std::function<void(const std::string& path, const VersionId& content, Monitor& monitor)>;

// For any thread. `mutex` guards the records and the registry, and is never held while a file is read.
// Borrows everything.
class VersionRecorder {
 public:
  VersionRecorder(const ServedRoot& root, std::mutex& mutex, OriginRecords& records, SiteRegistry& registry,
                  Observer& observer, ChangeGuard guard)
      : root_(root),
        mutex_(mutex),
        records_(records),
        registry_(registry),
        observer_(observer),
        guard_(std::move(guard)) {}

  void changed(const FileChange& change, Monitor& monitor);
  // One look at everything that the attached sites follow.
  void look_around(ChangePoller& poller, Monitor& monitor);

 private:
  struct Finding {
    VersionId content;
    FileIdentity identity;
    std::uint64_t distance = 0;
    std::shared_ptr<const File> sidecar{};
    bool is_urgent = false;
    bool is_ours = false;  // the server has made the change
    bool is_rollback = false;
    std::vector<VersionId> way_back{};
  };
  struct Known {
    std::optional<Edition> live;
    FileIdentity identity;
    std::shared_ptr<const File> sidecar;
  };

  Known known_of(const std::string& path);
  void examine(const std::string& path, Monitor& monitor);
  // These need the mutex held.
  void record(const std::string& path, const Finding& finding);
  void note_missing(const std::set<std::string>& followed, const Listing& listing);

  const ServedRoot& root_;
  std::mutex& mutex_;
  OriginRecords& records_;
  SiteRegistry& registry_;
  Observer& observer_;
  ChangeGuard guard_;
  std::map<std::string, std::shared_ptr<const File>> sidecars_;  // of the live versions
  bool has_warned_of_limit_ = false;
};

}  // namespace airpatch::fanout
