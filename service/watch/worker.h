// The part of a watch that takes long. Workers index and push, so that the watch's own thread stays free to notice
// changes. Only that thread calls a Worker.
#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "hashgen/writer_view.h"
#include "service/watch/doorbell.h"
#include "service/watch/ledger.h"
#include "service/watch/push_client.h"

namespace airpatch::watch {

// A file that is being written.
struct Writing {
  std::shared_ptr<WriterView> view;
  std::function<std::string()> path;  // from the root, and for any thread. Only a mount sees it change.
  FileKey key;
  bool is_mounted = false;
};

struct Assignment {
  Task task;
  bool only_stages = false;
  std::optional<Writing> writing{};  // set: it is followed to its end, and the task is not from the StepQueue
};

struct TaskResult {
  Task task;  // of a file that was followed: its path and identity at the end
  std::optional<Error> error;
  bool was_read = false;         // of an index step: the stored sidecar did not serve
  std::optional<Error> unsaved;  // and why the new one could not be stored
  std::string version;
  FileKey key;
  bool has_gap = false;                  // MXF whose KLV breaks off before its footer
  std::optional<TransferReport> report;  // of a push
  Duration took{};
};

// What all workers borrow.
struct Workshop {
  const Directory& root;
  const Options& options;
  Doorbell doorbell{};
  std::atomic<unsigned> pushes{0};
};

// A thread that indexes, pushes or follows one file at a time. It gives a finished file up as soon as that changes. It
// rings when it has a note or a result. The destructor stops it at its next safe point. Borrows its arguments.
class Worker : private Monitor {
 public:
  explicit Worker(Workshop& workshop);
  ~Worker() override;

  [[nodiscard]] bool is_free() const { return is_free_; }
  // Of the file that it follows.
  [[nodiscard]] std::uint64_t arrived_bytes() const { return arrived_bytes_; }
  // Connects now, before any task, and keeps a connection ready from then on.
  void keep_warm(Monitor& monitor);
  void start(Assignment assignment);
  std::vector<std::string> take_notes();
  std::optional<TaskResult> take_result();

 protected:
  // For the destructor of a derived class, since the thread makes virtual calls.
  void end_thread();

 private:
  void serve(const std::stop_token& stop);
  void rewarm();
  TaskResult perform(const Assignment& assignment);
  TransferReport push(const std::string& path, bool only_stages);
  bool would_spoil_live_version(const std::string& remote_path);
  // worker_following.cpp
  void follow(const Writing& writing, TaskResult& result);
  std::optional<TransferReport> push_as_it_comes(VersionSource& source, const Writing& writing);

  void progress(Phase phase, std::uint64_t done, std::uint64_t total) override;
  void note(const std::string& message) override;
  void check() override;

  Workshop& workshop_;
  const Options& options_;
  bool is_free_ = true;  // the owner's
  std::atomic<std::uint64_t> arrived_bytes_{0};

  std::mutex mutex_;  // guards the next four
  bool keeps_warm_ = false;
  std::optional<Assignment> assignment_;
  std::optional<TaskResult> result_;
  std::vector<std::string> notes_;
  std::condition_variable_any task_arrived_;

  // The thread's own.
  std::stop_token stop_;
  std::optional<Location> file_;
  FileIdentity identity_;
  std::string pushed_as_;
  std::function<bool()> was_renamed_;  // while a followed file is being pushed
  PushClient connection_;

  std::jthread thread_;
};

// Whether the watch would send a file of this path.
bool is_final_name(const IgnoredNames& ignored, const std::string& path);

}  // namespace airpatch::watch
