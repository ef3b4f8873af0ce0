// Tells another system that a job has ended. The calls wait in the JobStore until each gets a 2xx answer, so they
// arrive at least once, also across a restart.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "net/http/client.h"
#include "service/config/config.h"
#include "service/jobs/job_observer.h"
#include "service/jobs/job_store.h"

namespace airpatch {

// One address. It has a thread of its own, so that a dead address delays neither jobs nor other addresses, and any
// thread may wake it. Borrows `store` and `observer`.
class Webhook {
 public:
  Webhook(const WebhookConfig& config, JobStore& store, JobObserver& observer);

  // There is a new notice in the store.
  void wake();

 private:
  void deliver_all(const std::stop_token& stop);
  bool deliver(const Notice& notice, const std::stop_token& stop);
  void send(const Notice& notice, const std::stop_token& stop) const;

  std::string secret_;
  http::Client client_;
  JobStore& store_;
  JobObserver& observer_;
  std::mutex mutex_;
  std::condition_variable_any woken_;
  bool has_news_ = false;
  std::jthread thread_;
};

}  // namespace airpatch
