// What each type of job does. The Scheduler decides only when.
#pragma once

#include <map>

#include "service/jobs/job_observer.h"
#include "service/jobs/turns.h"
#include "transfer/sync/client.h"
#include "transfer/sync/file_service.h"

namespace airpatch {

struct PushTarget {
  Url url;
  ClientOptions options;
};

using PushTargets = std::map<std::string, PushTarget>;

// FileAccess::read(), whose refusals get the cause EPERM: they are about the path, not the file's state.
std::unique_ptr<StoredFile> read_requested(const FileAccess& access);

// Does the work of each type of job. Borrows `files` and `observer`. For any thread.
class JobRunner {
 public:
  JobRunner(const FileService& files, PushTargets targets, JobObserver& observer)
      : files_(files), targets_(std::move(targets)), observer_(observer) {}

  [[nodiscard]] const PushTargets& targets() const { return targets_; }
  // Refuses at once what could only fail later: an unknown target, a forbidden path, a replica, a missing file.
  // Returns the order with its paths as the store spells them, so that the jobs of one file take turns.
  JobOrder admit(JobOrder order, const std::string& peer, Monitor& monitor) const;
  // As SchedulerHooks describes them.
  [[nodiscard]] std::vector<FileClaim> claims(const JobOrder& order) const;
  Json run(const Job& job, Monitor& monitor) const;

 private:
  [[nodiscard]] const PushTarget& target_of(const JobOrder& order) const;
  FileAccess access(const Job& job, Operation operation, const std::string& path, Monitor& monitor) const;
  Json index(const Job& job, Monitor& monitor) const;
  Json compare(const Job& job, Monitor& monitor) const;
  Json push(const Job& job, Monitor& monitor) const;
  Json change_here(const Job& job, Monitor& monitor) const;
  Json change_on_target(const JobOrder& order, Monitor& monitor) const;

  const FileService& files_;
  PushTargets targets_;
  JobObserver& observer_;
};

}  // namespace airpatch
