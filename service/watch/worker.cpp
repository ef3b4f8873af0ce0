#include "service/watch/worker.h"

#include <sys/eventfd.h>

#include "common/limits.h"
#include "common/text.h"
#include "media/completeness.h"
#include "transfer/store/local/live_file.h"

namespace airpatch::watch {
namespace {

// A run of files shares one connection, but an idle watch holds none.
constexpr std::chrono::seconds kKeepConnection{2};

}  // namespace

Doorbell::Doorbell() : descriptor_(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
  if (descriptor() < 0) throw_errno("watch", "create an event descriptor");
}

void Doorbell::ring() const { ::eventfd_write(descriptor(), 1); }

void Doorbell::clear() const {
  eventfd_t rings = 0;
  ::eventfd_read(descriptor(), &rings);
}

Worker::Worker(Step step, const Directory& root, const Options& options, const Doorbell& doorbell)
    : step_(step), root_(root), options_(options), doorbell_(doorbell), thread_([this](const std::stop_token& stop) {
        serve(stop);
      }) {}

// Here, and not by the member's destructor, because the thread makes virtual calls.
Worker::~Worker() {
  thread_.request_stop();
  thread_.join();
}

void Worker::start(Task task) {
  is_free_ = false;
  const std::scoped_lock lock(mutex_);
  task_ = std::move(task);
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

void Worker::serve(const std::stop_token& stop) {
  stop_ = stop;
  const auto has_task = [this] { return task_.has_value(); };
  while (!stop.stop_requested()) {
    std::unique_lock lock(mutex_);
    client_ ? task_arrived_.wait_for(lock, stop, kKeepConnection, has_task) : task_arrived_.wait(lock, stop, has_task);
    const std::optional<Task> task = std::exchange(task_, std::nullopt);
    lock.unlock();
    if (!task) {
      client_.reset();
      continue;
    }
    TaskResult result = perform(*task);
    lock.lock();
    result_ = std::move(result);
    doorbell_.ring();
  }
}

TaskResult Worker::perform(const Task& task) {
  TaskResult result;
  result.task = task;
  const Time start = Clock::now();
  try {
    file_ = Location::beneath(root_, task.path, false);
    identity_ = task.identity;
    check();
    if (step_ == Step::push) {
      result.report = push(task.path);
    } else {
      const IndexedFile indexed = open_recovered(*file_, options_.indexing, *this);
      result.was_read = indexed.was_read;
      result.unsaved = indexed.unsaved;
      result.version = indexed.manifest().root().hex();
      result.has_gap = indexed.manifest().programme().has_unlabelled_essence;
    }
  } catch (const Error& error) {
    result.error = error;
  } catch (const std::exception& error) {
    result.error = Error(ErrorKind::disk, root_.label_of(task.path), error.what());
  }
  file_.reset();
  result.took = Clock::now() - start;
  return result;
}

TransferReport Worker::push(const std::string& path) {
  const Destination& destination = *options_.destination;
  if (!client_) {
    ClientOptions client = destination.client;
    client.retries = 0;  // the StepQueue's business
    if (client.bytes_per_second > 0) {
      client.bytes_per_second = std::max<std::uint64_t>(client.bytes_per_second / destination.pushes_at_once, kKiB);
    }
    client_.emplace(destination.url.server, std::move(client), static_cast<Monitor&>(*this));
  }
  const std::string remote_path = destination.url.child(path).path;
  UpdateOptions update = destination.update;
  if (!update.stage && would_spoil_live_version(remote_path)) {
    note(printable(file_->label()) + ": it looks incomplete and the server has a larger version, so it is only staged");
    update.stage = true;
  }
  return client_->push(*file_, remote_path, update);
}

// As an export that died would. A recording that grows is never smaller than what it sent before.
bool Worker::would_spoil_live_version(const std::string& remote_path) {
  const File file = file_->open();
  if (!is_cut_short(Readable::of(file), {remote_path, true})) return false;
  try {
    const FileStatus status = client_->status(remote_path);
    return status.live && status.live->version.bytes > file.size();
  } catch (const Error& error) {
    if (error.cause() != ENOENT) throw;
    return false;
  }
}

void Worker::note(const std::string& message) {
  const std::scoped_lock lock(mutex_);
  notes_.push_back(message);
  doorbell_.ring();
}

// By its name, not an open descriptor, so that a version that has been replaced is given up too. A chmod is no reason:
// what is sent is proven, and the watch looks at the file again afterwards.
void Worker::check() {
  if (stop_.stop_requested()) throw Error(ErrorKind::interrupted, "interrupted");
  if (file_ && !file_->directory.identity_of(file_->name).value_or(FileIdentity{}).looks_unwritten_since(identity_)) {
    throw Error(ErrorKind::disk, file_->label(), "it changed while it was being read");
  }
}

}  // namespace airpatch::watch
