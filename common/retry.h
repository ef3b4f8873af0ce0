// How long to pause before trying something again. The caller counts its failures and does the waiting, so a
// BackOff is a constant that any thread may use.
#pragma once

#include <chrono>

namespace airpatch {

struct BackOff {
  std::chrono::milliseconds first;
  std::chrono::milliseconds longest;
  // Up to this much of each pause is taken off at random, so that clients do not all return to a server at once.
  unsigned spread_percent = 0;

  // `first` after the first failure in a row, and twice as long after each further one. Nothing after none.
  [[nodiscard]] std::chrono::milliseconds pause_after(unsigned failures) const;
};

}  // namespace airpatch
