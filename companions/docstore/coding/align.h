// Finds what two texts share, for each level of text_diff.h.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace airpatch::docs {

// A stretch that two sequences share.
struct Match {
  std::uint32_t base = 0;
  std::uint32_t target = 0;
  std::uint32_t length = 0;
};

// A long common subsequence of two lists of token hashes, in order. Tokens that occur once on each side anchor it, and
// Myers's algorithm fills in between. The work is bounded by a multiple of the lengths, so it need not be the longest.
std::vector<Match> align_tokens(std::span<const std::uint32_t> base, std::span<const std::uint32_t> target);

}  // namespace airpatch::docs
