// What a node's own threads report to, and are stopped by.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

#include "common/error.h"
#include "common/monitor.h"
#include "common/text.h"

namespace airpatch::catalog {

// For any thread. Borrows `owner`, which gets one note at a time but check() from many threads at once.
class NodeMonitor : public Monitor {
 public:
  explicit NodeMonitor(Monitor& owner) : owner_(owner) {}

  void note(const std::string& message) override {
    const std::lock_guard lock(mutex_);
    owner_.note(printable(message));
  }
  void check() override {
    if (stopping_) throw Error(ErrorKind::interrupted, "the node is stopping");
    owner_.check();
  }
  void stop() {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    stopped_.notify_all();
  }
  // False if the node is stopping.
  bool rest(std::chrono::milliseconds duration) {
    if (duration.count() == 0) return !stopping_;
    std::unique_lock lock(mutex_);
    return !stopped_.wait_for(lock, duration, [&] { return stopping_.load(); });
  }

 private:
  Monitor& owner_;
  std::mutex mutex_;
  std::condition_variable stopped_;
  std::atomic<bool> stopping_ = false;
};

}  // namespace airpatch::catalog
