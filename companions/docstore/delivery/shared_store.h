// A store for all of a server's threads. A Store is for one thread at a time, so this lends them connections. It also
// tells them when anyone has written to it.
#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>

#include "companions/docstore/store.h"

namespace airpatch::docs {

// For any thread. It must outlive its loans.
class SharedStore {
 public:
  struct GiveBack {
    SharedStore* lender;
    void operator()(Store* store) const;
  };
  using Loan = std::unique_ptr<Store, GiveBack>;

  // Creates the store if it is missing.
  explicit SharedStore(const std::string& folder);

  Loan borrow();

  // Take it before reading, so that no write falls between the read and the wait.
  std::uint64_t generation();
  // Waits for a moment. True if there has been a write since `seen`, by this process or another.
  bool wait_for_write(std::uint64_t seen);
  // Spares the waiters that moment.
  void announce_write();

 private:
  std::mutex pool_mutex_;
  std::vector<std::unique_ptr<Store>> idle_;

  std::mutex watch_mutex_;
  std::condition_variable written_;
  Store watcher_;
  std::int64_t change_count_;
  std::chrono::steady_clock::time_point next_look_;
  std::uint64_t generation_ = 0;
};

}  // namespace airpatch::docs
