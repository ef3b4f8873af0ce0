#include "service/watch/watcher.h"

#include <poll.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <list>

#include "service/watch/followers.h"
#include "service/watch/watched_folder.h"
#include "service/watch/worker.h"

namespace airpatch::watch {
namespace {

using std::chrono::milliseconds;

constexpr unsigned kIndexWorkers = 2;  // so that one huge file holds up no other
constexpr milliseconds kStopCheckEvery{250};
// A writer raises an event for each write. Between two looks the kernel folds them into one.
constexpr milliseconds kEventsEvery{50};
constexpr milliseconds kLeastBetweenRescans{1000};

// One thread owns the state and notices changes; whatever takes long goes to the workers.
class Watcher {
 public:
  Watcher(const Options& options, Observer& observer)
      : options_(options), observer_(observer), steps_(options.settle), folder_(options, steps_, observer) {
    for (unsigned count = kIndexWorkers; count > 0; --count) workers_.emplace_back(Step::index, workshop_);
    for (unsigned count = options.destination ? options.destination->pushes_at_once : 0; count > 0; --count) {
      workers_.emplace_back(Step::push, workshop_);
    }
  }

  [[noreturn]] void run(Monitor& monitor) {
    if (options_.destination) try_key(monitor);
    rescan();
    Followers followers(workshop_, folder_, observer_);
    observer_.started(steps_.file_count(), steps_.pending_count());
    while (true) {
      wait();
      collect_results();
      monitor.check();
      folder_.require_same_root();
      if (Clock::now() >= next_rescan_) rescan();
      attend(followers);
      inspect_quiet_files(followers);
      hand_out_tasks();
    }
  }

 private:
  struct StepWorker : Worker {
    StepWorker(Step its_step, Workshop& workshop) : Worker(workshop), step(its_step) {}
    ~StepWorker() override { end_thread(); }
    const Step step;
  };

  // So that a wrong key shows now, and not hours later when the first file arrives.
  void try_key(Monitor& monitor) {
    try {
      std::ranges::find(workers_, Step::push, &StepWorker::step)->keep_warm(monitor);
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::network) throw;
      observer_.note(std::string(error.what()) + "; files will wait for it");
    }
  }

  void rescan() {
    folder_.rescan();
    last_rescan_ = Clock::now();
    next_rescan_ = last_rescan_ + options_.rescan;
  }

  void wait() {
    const Time now = Clock::now();
    Time until = std::min({now + kStopCheckEvery, next_rescan_, steps_.next_due(Step::inspect).value_or(Time::max())});
    for (const StepWorker& worker : workers_) {
      if (worker.is_free()) until = std::min(until, steps_.next_due(worker.step).value_or(Time::max()));
    }
    const bool listens = now >= next_events_;
    if (!listens) until = std::min(until, next_events_);
    std::array<pollfd, 2> sources{
        {{workshop_.doorbell.descriptor(), POLLIN, 0}, {listens ? folder_.event_descriptor() : -1, POLLIN, 0}}};
    const auto timeout = std::chrono::ceil<milliseconds>(std::max(until, now) - now);
    if (::poll(sources.data(), sources.size(), static_cast<int>(timeout.count())) <= 0) return;
    if (sources[0].revents != 0) workshop_.doorbell.clear();
    if (sources[1].revents != 0) {
      if (!folder_.follow_events()) next_rescan_ = std::min(next_rescan_, last_rescan_ + kLeastBetweenRescans);
      next_events_ = Clock::now() + kEventsEvery;
    }
  }

  void attend(Followers& followers) {
    for (const TaskResult& result : followers.attend()) handle_followed(result, followers);
    for (const std::string& path : folder_.take_written()) {
      if (options_.follows_growing) followers.follow_from_outside(path);
    }
  }

  // Whatever is left to do is for the ordinary steps.
  void handle_followed(const TaskResult& result, Followers& followers) {
    const auto& [path, identity] = std::tie(result.task.path, result.task.identity);
    if (result.was_read) observer_.indexed(path, identity.size, result.took);
    if (result.report) observer_.pushed(path, *result.report);
    if (path.empty() || !is_final_name(options_.ignored, path)) return;
    if (result.report) folder_.record_delivery(path, receipt_for(identity, *result.report));
    folder_.refresh(path);
    folder_.drop_written(path);
    if (!steps_.is_known_as(path, identity)) {
      if (options_.follows_growing) followers.follow_from_outside(path);
    } else if (result.error) {
      observer_.note(result.error->what());
    } else if (!result.unsaved && folder_.identity_of(path) == identity) {
      doubted_.erase(path);
      steps_.finished(path, identity, result.report || !options_.destination, Clock::now());
    }
  }

  static Receipt receipt_for(const FileIdentity& identity, const TransferReport& report) {
    return {identity, report.outcome.mode == Mode::staged, report.outcome.version.root.hex()};
  }

  void inspect_quiet_files(const Followers& followers) {
    // A backlog is taken in slices, between which events are read and the workers are fed.
    for (const Time start = Clock::now(); Clock::now() < start + kEventsEvery;) {
      const auto task = steps_.take(Step::inspect, start);
      if (!task) return;
      if (followers.has(task->identity.inode)) {
        steps_.postpone(*task, start + kStopCheckEvery);
        continue;
      }
      try {
        // Opened, because that makes NFS and SMB ask the server instead of their cache.
        const File file = Location::beneath(folder_.root(), task->path, false).open();
        file.require_unchanged(task->identity);
        const Completeness completeness = completeness_of(file);
        if (completeness == Completeness::complete) {
          steps_.succeeded(*task, Clock::now());
        } else {
          observer_.waiting(task->path, completeness, steps_.looks_incomplete(*task, Clock::now()));
        }
      } catch (const Error& error) {
        handle_failure(*task, error);
      }
    }
  }

  void hand_out_tasks() {
    for (StepWorker& worker : workers_) {
      if (!worker.is_free()) continue;
      if (auto task = steps_.take(worker.step, Clock::now())) worker.start({*task, doubted_.contains(task->path)});
    }
  }

  void collect_results() {
    for (StepWorker& worker : workers_) {
      const std::optional<TaskResult> result = worker.take_result();
      for (const std::string& message : worker.take_notes()) observer_.note(message);
      if (!result) continue;
      if (result->error) {
        handle_failure(result->task, *result->error);
      } else if (worker.step == Step::index) {
        handle_indexed(*result);
      } else {
        handle_pushed(result->task, *result->report);
      }
    }
  }

  void handle_indexed(const TaskResult& result) {
    const Task& task = result.task;
    if (result.unsaved) {
      const Error error(ErrorKind::disk,
                        std::string(result.unsaved->what()) + "; --sidecar-dir keeps sidecars elsewhere");
      if (!options_.destination) {
        handle_failure(task, error);
        return;
      }
      observer_.note(error.what());
      folder_.excuse_sidecar(task.path);
    } else if (result.was_read) {
      observer_.indexed(task.path, task.identity.size, result.took);
    }
    doubted_.erase(task.path);
    if (steps_.is_current(task) && folder_.is_doubted(result.key, result.version)) doubted_.insert(task.path);
    const Time now = Clock::now();
    if (steps_.is_current(task) && folder_.renew_delivery(task.path, task.identity, result.version)) {
      steps_.start(task.path, task.identity, {true, true}, now);
    } else if (result.has_gap && options_.destination && steps_.has_longer_wait_left(task, now)) {
      observer_.waiting(task.path, Completeness::unfilled, steps_.looks_incomplete(task, now));
    } else {
      steps_.succeeded(task, now);
    }
  }

  void handle_pushed(const Task& task, const TransferReport& report) {
    Receipt receipt = receipt_for(task.identity, report);
    // Staging is all that such a file is due, also after a restart.
    if (steps_.is_current(task)) {
      if (doubted_.erase(task.path) > 0) receipt.staged = false;
      folder_.record_delivery(task.path, receipt);
    }
    steps_.succeeded(task, Clock::now());
    observer_.pushed(task.path, report);
  }

  void handle_failure(const Task& task, const Error& error) {
    if (error.cause() == EKEYREJECTED) throw Error(error);
    if (error.kind() == ErrorKind::network) {
      if (const auto pause = steps_.server_unreachable(task, Clock::now())) observer_.failed(task.path, error, *pause);
      return;
    }
    // A file that changed or went away under the task has not failed.
    folder_.refresh(task.path);
    if (steps_.is_current(task)) observer_.failed(task.path, error, steps_.failed(task, Clock::now()));
  }

  const Options& options_;
  Observer& observer_;
  StepQueue steps_;
  WatchedFolder folder_;
  Workshop workshop_{folder_.root(), options_};
  std::set<std::string> doubted_;  // between their index and their push
  std::list<StepWorker> workers_;
  Time last_rescan_;
  Time next_rescan_;
  Time next_events_;
};

}  // namespace

void run(const Options& options, Observer& observer, Monitor& monitor) { Watcher(options, observer).run(monitor); }

}  // namespace airpatch::watch
