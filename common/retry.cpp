#include "common/retry.h"

#include <algorithm>
#include <random>

namespace airpatch {

std::chrono::milliseconds BackOff::pause_after(unsigned failures) const {
  if (failures == 0) return {};
  constexpr unsigned kMostDoublings = 30;  // takes 1 ms to 12 days, and overflows nothing
  const auto full = std::min(first * (1L << std::min(failures - 1, kMostDoublings)), longest);
  if (spread_percent == 0) return full;
  std::random_device random;
  std::uniform_int_distribution<long> cut(0, full.count() * spread_percent / 100);
  return full - std::chrono::milliseconds(cut(random));
}

}  // namespace airpatch
