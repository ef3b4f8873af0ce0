#include "compare/strides.h"

#include <algorithm>
#include <numeric>

#include "common/bytes.h"

namespace airpatch {

// The paper's optimum, n_A = sqrt(L * N_A / N_B), is over the reals. One of two strides is at most sqrt(L),
// so trying each of those finds the optimum among coprime integers.
Strides choose_strides(std::uint64_t old_blocks, std::uint64_t new_blocks, std::uint64_t min_run) {
  const auto samples = [&](const Strides& strides) {
    return divide_up(old_blocks, strides.old_stride) + divide_up(new_blocks, strides.new_stride);
  };
  min_run = std::min(min_run, std::max(old_blocks, new_blocks));
  Strides best;
  for (std::uint64_t small = 1; small * small <= min_run; ++small) {
    std::uint64_t large = min_run / small;
    while (std::gcd(small, large) != 1) --large;
    // On a tie the old file gets the larger stride: its samples must be sorted, the others only looked up.
    for (const Strides strides : {Strides{large, small}, Strides{small, large}}) {
      if (samples(strides) < samples(best)) best = strides;
    }
  }
  return best;
}

}  // namespace airpatch
