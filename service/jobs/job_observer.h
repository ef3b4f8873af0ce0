// What jobs and webhooks tell of their work, so that they need know nothing of logs and metrics.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "common/json.h"
#include "transfer/sync/client.h"

namespace airpatch {

// Called from many threads at once.
class JobObserver {
 public:
  JobObserver() = default;
  JobObserver(const JobObserver&) = delete;
  JobObserver& operator=(const JobObserver&) = delete;
  virtual ~JobObserver() = default;

  // `direction` is "in" or "out".
  virtual void count_transfer(std::string_view direction, std::uint64_t file_bytes, Traffic traffic) = 0;
  // `outcome` is "delivered", "failed" or "abandoned".
  virtual void webhook_tried(std::string_view outcome, const Json& fields) = 0;
  virtual void warned(const std::string& message) = 0;
};

}  // namespace airpatch
