#include "service/watch/worker.h"

#include "common/limits.h"
#include "common/text.h"
#include "media/completeness.h"
#include "transfer/store/local/live_file.h"

namespace airpatch::watch {
namespace {

// A run of files shares one connection. An idle watch holds only the one that it keeps warm.
constexpr std::chrono::seconds kKeepConnection{2};
constexpr std::chrono::seconds kRewarmEvery{10};

}  // namespace

Worker::Worker(Workshop& workshop)
    : workshop_(workshop),
      options_(workshop.options),
      connection_(options_, workshop.pushes, *this),
      thread_([this](const std::stop_token& stop) { serve(stop); }) {}

// Here, and not by the member's destructor, because the thread makes virtual calls.
Worker::~Worker() { end_thread(); }

void Worker::end_thread() {
  thread_.request_stop();
  if (thread_.joinable()) thread_.join();
}

void Worker::start(Assignment assignment) {
  is_free_ = false;
  arrived_bytes_ = 0;
  const std::scoped_lock lock(mutex_);
  assignment_ = std::move(assignment);
  task_arrived_.notify_one();
}

std::vector<std::string> Worker::take_notes() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(notes_, {});
}

std::optional<TaskResult> Worker::take_result() {
  const std::scoped_lock lock(mutex_);
  if (result_) is_free_ = true;
  return std::exchange(result_, std::nullopt);
}

void Worker::keep_warm(Monitor& monitor) {
  const std::scoped_lock lock(mutex_);
  keeps_warm_ = true;
  connection_.client().connect(monitor);
}

void Worker::rewarm() {
  try {
    check();
    connection_.client().connect(*this);
  } catch (const Error&) {
    connection_.hang_up();  // the next push says what is wrong
  }
}

void Worker::serve(const std::stop_token& stop) {
  stop_ = stop;
  const auto has_task = [this] { return assignment_.has_value(); };
  while (!stop.stop_requested()) {
    std::unique_lock lock(mutex_);
    task_arrived_.wait_for(lock, stop, keeps_warm_ ? kRewarmEvery : kKeepConnection, has_task);
    std::optional<Assignment> assignment = std::exchange(assignment_, std::nullopt);
    const bool keeps_warm = keeps_warm_;
    if (!assignment && !keeps_warm) {
      connection_.hang_up();  // under the lock, which keep_warm() holds
      continue;
    }
    lock.unlock();
    if (!assignment) {
      if (!stop.stop_requested()) rewarm();
      continue;
    }
    TaskResult result = perform(*assignment);
    assignment.reset();
    lock.lock();
    result_ = std::move(result);
    workshop_.doorbell.ring();
  }
}

TaskResult Worker::perform(const Assignment& assignment) {
  const Task& task = assignment.task;
  TaskResult result;
  result.task = task;
  const Time start = Clock::now();
  try {
    if (!assignment.writing) file_ = Location::beneath(workshop_.root, task.path, false);
    identity_ = task.identity;
    check();
    if (assignment.writing) {
      follow(*assignment.writing, result);
    } else if (task.step == Step::push) {
      result.report = push(task.path, assignment.only_stages);
    } else {
      const IndexedFile indexed = open_recovered(*file_, options_.indexing, *this);
      result.was_read = indexed.was_read;
      result.unsaved = indexed.unsaved;
      result.key = FileKey::of(indexed.file);
      result.version = indexed.manifest().root().hex();
      result.has_gap = indexed.manifest().programme().has_unlabelled_essence;
    }
  } catch (const Error& error) {
    result.error = error;
  } catch (const std::exception& error) {
    result.error = Error(ErrorKind::disk, workshop_.root.label_of(task.path), error.what());
  }
  file_.reset();
  result.took = Clock::now() - start;
  return result;
}

TransferReport Worker::push(const std::string& path, bool only_stages) {
  const std::string remote_path = options_.destination->url.child(path).path;
  UpdateOptions update = options_.destination->update;
  update.stage |= only_stages;
  if (only_stages && !options_.destination->update.stage) {
    note(printable(file_->label()) + ": its writer was not seen to finish it, so it is only staged");
  }
  if (!update.stage && would_spoil_live_version(remote_path)) {
    note(printable(file_->label()) +
         (options_.follows() ? ": it looks incomplete, so it is only staged"
                             : ": it looks incomplete and the server has a larger version, so it is only staged"));
    update.stage = true;
  }
  return connection_.push([&](Client& client) { return client.push(*file_, remote_path, update); });
}

// As an export that died would. A recording that grows is never smaller than what it sent before.
bool Worker::would_spoil_live_version(const std::string& remote_path) {
  const File file = file_->open();
  if (!is_cut_short(Readable::of(file), {remote_path, true})) return false;
  if (options_.follows()) return true;
  try {
    const FileStatus status = connection_.client().status(remote_path);
    return status.live && status.live->version.bytes > file.size();
  } catch (const Error& error) {
    if (error.cause() != ENOENT) throw;
    return false;
  }
}

void Worker::progress(Phase phase, std::uint64_t done, std::uint64_t /*total*/) {
  if (phase == Phase::arriving) arrived_bytes_ = done;
}

void Worker::note(const std::string& message) {
  const std::scoped_lock lock(mutex_);
  notes_.push_back(message);
  workshop_.doorbell.ring();
}

// By its name, not an open descriptor, so that a version that has been replaced is given up too. A chmod is no reason:
// what is sent is proven, and the watch looks at the file again afterwards.
void Worker::check() {
  if (stop_.stop_requested()) throw Error(ErrorKind::interrupted, "interrupted");
  if (was_renamed_ && was_renamed_()) throw Error(ErrorKind::refused, "the file was renamed while it was sent");
  connection_.take_share_of_rate();
  if (file_ && !file_->directory.identity_of(file_->name).value_or(FileIdentity{}).looks_unwritten_since(identity_)) {
    throw Error(ErrorKind::disk, file_->label(), "it changed while it was being read");
  }
}

}  // namespace airpatch::watch
