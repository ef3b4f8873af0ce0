// Counters and gauges in Prometheus's text format.
#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <string_view>

namespace airpatch {

struct Metric {
  std::string_view name;
  std::string_view type;  // counter or gauge
  std::string_view help;
};

// For any thread. It keeps only views of each Metric's texts.
class Metrics {
 public:
  // `metric` is a constant. `labels` reads like state="queued", and never holds a user's text.
  void add(const Metric& metric, const std::string& labels, std::uint64_t amount = 1);
  [[nodiscard]] std::string text() const;

 private:
  struct Family {
    Metric metric;
    std::map<std::string, std::uint64_t> values;
  };

  mutable std::mutex mutex_;
  std::map<std::string_view, Family> families_;
};

}  // namespace airpatch
