// One thread that drives any number of sockets, so that a connection which is only waiting costs no thread.
// It shares the ownership of each task until that ends or the thread stops. Any thread may call add() and wake().
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <thread>
#include <vector>

#include "net/socket.h"

namespace airpatch {

class IoThread {
 public:
  static constexpr Deadline kAtOnce{};
  static constexpr Deadline kNever = Deadline::max();

  class Task {
   public:
    Task() = default;
    Task(const Task&) = delete;
    Task& operator=(const Task&) = delete;
    virtual ~Task() = default;

    // Does a bounded amount of work without blocking. Returns when to be called again at the latest, or nothing if
    // the task has ended. Its descriptor brings a call only by *becoming* ready, so a step that stops before the
    // socket would block must return kAtOnce, or be woken later.
    virtual std::optional<Deadline> step() = 0;
  };

  IoThread();
  IoThread(const IoThread&) = delete;
  IoThread& operator=(const IoThread&) = delete;
  ~IoThread() { stop(); }

  // The first step comes at once. The task must close `descriptor` when it ends. It may be added again, with another.
  void add(const std::shared_ptr<Task>& task, int descriptor);
  // For a task that hands its descriptor on, before it does so.
  void stop_watching(int descriptor);
  // Asks for a step. Does nothing for a task that has ended.
  void wake(const Task* task);
  // No step runs after this returns.
  void stop();

 private:
  using Lock = std::unique_lock<std::mutex>;

  struct Entry {
    std::shared_ptr<Task> task;
    Deadline due = kNever;
  };

  void run();
  std::vector<std::shared_ptr<Task>> await_due_tasks(Lock& lock);
  void schedule(const Lock& lock, const Task* task, Deadline due);
  void end_sleep(const Lock& lock);

  Descriptor epoll_;
  Descriptor alarm_;  // an eventfd
  std::mutex mutex_;
  std::map<const Task*, Entry> tasks_;
  std::set<std::pair<Deadline, const Task*>> agenda_;
  bool is_asleep_ = false;
  bool is_stopping_ = false;
  std::thread thread_;
};

}  // namespace airpatch
