// Keeps the serial steps of a scan in file order. Threads share one, and whoever fails must close it, or those behind
// wait for ever.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <thread>

namespace airpatch {

// Lets threads through one at a time, in the order of their numbers from 0.
class Turnstile {
 public:
  // Runs `step` when it is this number's turn. False if the turnstile was closed first.
  template <class Step>
  bool pass(std::uint64_t number, Step step) {
    const auto may_go = [&] { return turn_ == number || closed_; };
    // A turn usually comes within microseconds, and waking a sleeping core takes longer.
    const auto patience_ends = std::chrono::steady_clock::now() + std::chrono::microseconds(500);
    while (!may_go() && std::chrono::steady_clock::now() < patience_ends) std::this_thread::yield();
    if (!may_go()) {
      std::unique_lock lock(mutex_);
      changed_.wait(lock, may_go);
    }
    if (closed_) return false;
    step();
    const std::lock_guard lock(mutex_);
    ++turn_;
    changed_.notify_all();
    return true;
  }

  void close() {
    const std::lock_guard lock(mutex_);
    closed_ = true;
    changed_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<std::uint64_t> turn_{0};
  std::atomic<bool> closed_{false};
};

}  // namespace airpatch
