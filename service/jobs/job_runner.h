// What each type of job does. The Scheduler decides only when.
#pragma once

#include <map>

#include "service/jobs/job_observer.h"
#include "service/jobs/turns.h"
#include "transfer/store/local/served_root.h"
#include "transfer/sync/client.h"
#include "transfer/sync/replication.h"

namespace airpatch {

struct PushTarget {
  Url url;
  ClientOptions options;
};

using PushTargets = std::map<std::string, PushTarget>;

// ServedRoot::locate(), whose refusals get the cause EPERM: they are about the path, not the file's state.
Location locate_requested(const ServedRoot& root, std::string_view path);

// Does the work of each type of job. Borrows `root`, `observer` and `replication`. For any thread.
class JobRunner {
 public:
  JobRunner(const ServedRoot& root, PushTargets targets, JobObserver& observer, Replication& replication)
      : root_(root), targets_(std::move(targets)), observer_(observer), replication_(replication) {}

  [[nodiscard]] const PushTargets& targets() const { return targets_; }
  // Refuses at once what could only fail later: an unknown target, a forbidden path, a replica, a missing file.
  void check(const JobOrder& order) const;
  // As SchedulerHooks describes them.
  [[nodiscard]] std::vector<FileClaim> claims(const JobOrder& order) const;
  Json run(const Job& job, Monitor& monitor) const;

 private:
  [[nodiscard]] const PushTarget& target_of(const JobOrder& order) const;
  Json index(const JobOrder& order, Monitor& monitor) const;
  Json compare(const JobOrder& order, Monitor& monitor) const;
  Json push(const JobOrder& order, Monitor& monitor) const;
  Json change_here(const Job& job, Monitor& monitor) const;
  Json change_on_target(const JobOrder& order, Monitor& monitor) const;

  const ServedRoot& root_;
  PushTargets targets_;
  JobObserver& observer_;
  Replication& replication_;
};

}  // namespace airpatch
