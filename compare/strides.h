// How sparsely a pass may sample and still find every run of a given length. This is arithmetic, with no state.
#pragma once

#include <cstdint>

namespace airpatch {

// Sample every n_A-th old block and every n_B-th new one. If the two are coprime, any common run of n_A * n_B
// blocks holds a pair of samples, whatever its phase (the Chinese remainder theorem).
struct Strides {
  std::uint64_t old_stride = 1;
  std::uint64_t new_stride = 1;
};

// The coprime pair with a product of at most `min_run` that takes the fewest samples.
Strides choose_strides(std::uint64_t old_blocks, std::uint64_t new_blocks, std::uint64_t min_run);

}  // namespace airpatch
