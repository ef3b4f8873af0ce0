#include "service/watch/step_queue.h"

#include <algorithm>

#include "common/limits.h"
#include "common/retry.h"

namespace airpatch::watch {
namespace {

constexpr BackOff kFileRetry{std::chrono::seconds(1), limits::kLongestFileRetry};
constexpr BackOff kServerRetry{std::chrono::seconds(1), limits::kLongestServerRetry};

}  // namespace

void StepQueue::schedule(const std::string& path, Entry& entry, Step step, Time due) {
  queue_of(entry.step).erase({entry.due, path});
  entry.step = step;
  entry.due = due;
  entry.ticket = ++last_ticket_;
  if (step != Step::done) queue_of(step).emplace(due, path);
}

void StepQueue::start(const std::string& path, const FileIdentity& identity, WorkDone done, Time now) {
  Entry& entry = files_[path];
  entry.identity = identity;
  entry.delivered = done.delivered;
  entry.awaits_quiet = !(done.indexed && done.delivered);
  entry.failures = 0;
  entry.changed = now;
  schedule(path, entry, entry.awaits_quiet ? Step::inspect : Step::done, now + times_.quiet);
}

void StepQueue::written(const std::string& path, Time now) {
  const auto found = files_.find(path);
  if (found == files_.end() || !found->second.awaits_quiet) return;
  start(path, found->second.identity, {false, found->second.delivered}, now);
}

void StepQueue::finished(const std::string& path, const FileIdentity& identity, bool delivered, Time now) {
  start(path, identity, {true, delivered}, now);
  Entry& entry = files_.at(path);
  entry.awaits_quiet = false;
  schedule(path, entry, delivered ? Step::done : Step::push, now);
}

void StepQueue::forget(const std::string& path) {
  const auto found = files_.find(path);
  if (found == files_.end()) return;
  queue_of(found->second.step).erase({found->second.due, path});
  files_.erase(found);
}

std::optional<Task> StepQueue::take(Step step, Time now) {
  if (const auto due = next_due(step); !due || *due > now) return std::nullopt;
  Queue& queue = queue_of(step);
  const std::string path = queue.extract(queue.begin()).value().second;
  Entry& entry = files_.at(path);
  entry.awaits_quiet = step == Step::inspect;
  return Task{path, entry.identity, step, entry.ticket};
}

void StepQueue::succeeded(const Task& task, Time now) {
  if (task.step == Step::push) outages_ = 0;
  if (!is_current(task)) return;
  Entry& entry = files_.at(task.path);
  entry.failures = 0;
  Step next = Step::done;
  if (task.step == Step::inspect) next = Step::index;
  if (task.step == Step::index && !entry.delivered) next = Step::push;
  schedule(task.path, entry, next, now);
}

void StepQueue::postpone(const Task& task, Time due) {
  if (is_current(task)) schedule(task.path, files_.at(task.path), task.step, due);
}

Duration StepQueue::looks_incomplete(const Task& task, Time now) {
  if (!is_current(task)) return {};
  Entry& entry = files_.at(task.path);
  schedule(task.path, entry, Step::index, std::max(now, entry.changed + times_.quiet_if_incomplete));
  return entry.due - now;
}

Duration StepQueue::failed(const Task& task, Time now) {
  if (!is_current(task)) return {};
  Entry& entry = files_.at(task.path);
  schedule(task.path, entry, task.step, now + kFileRetry.pause_after(++entry.failures));
  return entry.due - now;
}

std::optional<Duration> StepQueue::server_unreachable(const Task& task, Time now) {
  std::optional<Duration> pause;
  if (now >= pushes_resume_) {
    pause = kServerRetry.pause_after(++outages_);
    pushes_resume_ = now + *pause;
  }
  // To the back of the queue, in case it is this file that breaks the connection.
  if (is_current(task)) schedule(task.path, files_.at(task.path), Step::push, pushes_resume_);
  return pause;
}

std::optional<Time> StepQueue::next_due(Step step) const {
  const Queue& queue = queues_.at(static_cast<std::size_t>(step));
  if (queue.empty()) return std::nullopt;
  return step == Step::push ? std::max(queue.begin()->first, pushes_resume_) : queue.begin()->first;
}

bool StepQueue::is_current(const Task& task) const {
  const auto found = files_.find(task.path);
  return found != files_.end() && found->second.ticket == task.ticket;
}

bool StepQueue::has_longer_wait_left(const Task& task, Time now) const {
  return is_current(task) && now < files_.at(task.path).changed + times_.quiet_if_incomplete;
}

bool StepQueue::is_known_as(const std::string& path, const FileIdentity& identity) const {
  const auto found = files_.find(path);
  return found != files_.end() && identity.looks_unwritten_since(found->second.identity);
}

bool StepQueue::is_done(const std::string& path) const {
  const auto found = files_.find(path);
  return found != files_.end() && found->second.step == Step::done;
}

std::size_t StepQueue::pending_count() const {
  return static_cast<std::size_t>(
      std::ranges::count_if(files_, [](const auto& file) { return file.second.step != Step::done; }));
}

}  // namespace airpatch::watch
