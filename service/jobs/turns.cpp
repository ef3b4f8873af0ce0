#include "service/jobs/turns.h"

#include <algorithm>
#include <unordered_map>

namespace airpatch {
namespace {

// For each file, the highest priority among the jobs seen so far that use it, and among those that change it.
class ClaimTable {
 public:
  void add(const Contender& job) {
    for (const FileClaim& claim : job.claims) {
      raise(users_[claim.file], job.priority);
      if (claim.changes) raise(changers_[claim.file], job.priority);
    }
  }

  [[nodiscard]] std::optional<Priority> highest_rival_of(const Contender& job) const {
    std::optional<Priority> highest;
    for (const FileClaim& claim : job.claims) {
      const auto& rivals = claim.changes ? users_ : changers_;
      const auto found = rivals.find(claim.file);
      if (found != rivals.end()) highest = std::max(highest.value_or(found->second), found->second);
    }
    return highest;
  }

 private:
  static void raise(Priority& priority, Priority to) { priority = std::max(priority, to); }

  std::unordered_map<std::string_view, Priority> users_;
  std::unordered_map<std::string_view, Priority> changers_;
};

}  // namespace

void take_turns(std::span<Contender> jobs, std::size_t workers) {
  ClaimTable later;
  for (std::size_t index = jobs.size(); index-- > 0;) {
    Contender& job = jobs[index];
    job.priority = std::max(job.priority, later.highest_rival_of(job).value_or(job.priority));
    later.add(job);
  }

  ClaimTable earlier;
  std::vector<Contender*> ready;
  for (Contender& job : jobs) {
    if (!job.running && !earlier.highest_rival_of(job)) ready.push_back(&job);
    earlier.add(job);
  }

  std::size_t busy = 0;
  for (const Priority level : {Priority::urgent, Priority::normal, Priority::bulk}) {
    for (const Contender& job : jobs) busy += job.running && job.priority == level ? 1 : 0;
    for (Contender* job : ready) {
      if (job->priority != level || busy >= workers) continue;
      job->starts = true;
      ++busy;
    }
  }
}

}  // namespace airpatch
