#include "service/activity/metrics.h"

#include <fmt/core.h>

namespace airpatch {

void Metrics::add(const Metric& metric, const std::string& labels, std::uint64_t amount) {
  const std::lock_guard lock(mutex_);
  Family& family = families_[metric.name];
  family.metric = metric;
  family.values[labels] += amount;
}

std::string Metrics::text() const {
  const std::lock_guard lock(mutex_);
  std::string text;
  for (const auto& [name, family] : families_) {
    text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, family.metric.help, family.metric.type);
    for (const auto& [labels, value] : family.values) {
      text += fmt::format("{}{} {}\n", name, labels.empty() ? "" : "{" + labels + "}", value);
    }
  }
  return text;
}

}  // namespace airpatch
