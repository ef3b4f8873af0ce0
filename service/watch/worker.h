// The part of a watch that takes long. Workers index and push, so that the watch's own thread stays free to notice
// changes. Only that thread calls a Worker, while any may ring the Doorbell.
#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "service/watch/options.h"

namespace airpatch::watch {

struct TaskResult {
  Task task;
  std::optional<Error> error;
  bool was_read = false;         // of an index step: the stored sidecar did not serve
  std::optional<Error> unsaved;  // and why the new one could not be stored
  std::string version;
  bool has_gap = false;   // MXF whose KLV breaks off before its footer
  TransferReport report;  // of a push
  Duration took{};
};

// Wakes a poll() from another thread.
class Doorbell {
 public:
  Doorbell();

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  void ring() const;
  void clear() const;

 private:
  Descriptor descriptor_;
};

// A thread that indexes or pushes one file at a time, and gives a file up as soon as it changes. It rings when it has
// a note or a result. The destructor stops it at its next safe point. Borrows its arguments.
class Worker : private Monitor {
 public:
  Worker(Step step, const Directory& root, const Options& options, const Doorbell& doorbell);
  ~Worker() override;

  [[nodiscard]] Step step() const { return step_; }
  [[nodiscard]] bool is_free() const { return is_free_; }
  void start(Task task);
  std::vector<std::string> take_notes();
  std::optional<TaskResult> take_result();

 private:
  void serve(const std::stop_token& stop);
  TaskResult perform(const Task& task);
  TransferReport push(const std::string& path);
  bool would_spoil_live_version(const std::string& remote_path);
  void note(const std::string& message) override;
  void check() override;

  const Step step_;
  const Directory& root_;
  const Options& options_;
  const Doorbell& doorbell_;
  bool is_free_ = true;  // the owner's

  std::mutex mutex_;  // guards the next three
  std::optional<Task> task_;
  std::optional<TaskResult> result_;
  std::vector<std::string> notes_;
  std::condition_variable_any task_arrived_;

  // The thread's own.
  std::stop_token stop_;
  std::optional<Location> file_;
  FileIdentity identity_;
  std::optional<Client> client_;

  std::jthread thread_;
};

}  // namespace airpatch::watch
