// How the fan-out reports what it does, and how its background threads are stopped.
#pragma once

#include <atomic>
#include <chrono>
#include <string>

#include "common/error.h"
#include "common/monitor.h"
#include "service/fanout/site_status.h"
#include "service/fanout/tree/orders.h"

namespace airpatch::fanout {

// Hears what the fan-out does, from many threads at once, and must not call back into it. The base class ignores
// everything.
class Observer {
 public:
  Observer() = default;
  Observer(const Observer&) = delete;
  Observer& operator=(const Observer&) = delete;
  virtual ~Observer() = default;

  // At an origin: a site has joined, left or been lost.
  virtual void site_changed(const SiteStatus& /*site*/) {}
  // At a site: it has joined, or cannot.
  virtual void follow_changed(const FollowStatus& /*follow*/) {}
  virtual void fetched(const std::string& /*path*/, const std::string& /*source*/, const TransferReport& /*report*/) {}
  virtual void warned(const std::string& /*message*/) {}
};

// For work in the background: notes become warnings, and it stops once the flag is set.
class BackgroundMonitor : public Monitor {
 public:
  BackgroundMonitor(Observer& observer, const std::atomic<bool>& stopping) : observer_(observer), stopping_(stopping) {}

  void note(const std::string& message) override { observer_.warned(message); }
  void check() override {
    if (stopping_) throw Error(ErrorKind::interrupted, "the server is stopping");
  }

 private:
  Observer& observer_;
  const std::atomic<bool>& stopping_;
};

inline Time steady_time() {
  return std::chrono::duration_cast<Time>(std::chrono::steady_clock::now().time_since_epoch());
}

}  // namespace airpatch::fanout
