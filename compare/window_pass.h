// The search's last resort, which samples nothing. A WindowSearch borrows its Coverage, and serves one thread.
#pragma once

#include <cstdint>
#include <vector>

#include "compare/coverage.h"

namespace airpatch {

// The exact search, for what sampling cannot settle: the shortest runs, and runs among repeated blocks.
// It tables each window of new blocks that touches a gap and then rolls over the old file once, in linear time.
class WindowSearch {
 public:
  // Rules out, once, the uncovered blocks that the old file cannot hold. In unrelated files that is nearly all.
  explicit WindowSearch(Coverage& coverage);

  // Afterwards every block in a common run of `min_run` or more is covered.
  void cover_runs_of(std::uint64_t min_run, bool follow_diagonals);

 private:
  [[nodiscard]] bool may_be_common(std::uint64_t block) const {
    return (ruled_out_[block / 64] >> (block % 64) & 1) == 0;
  }
  void rule_out_strangers();

  Coverage& coverage_;
  std::vector<std::uint64_t> ruled_out_;  // a bit for each new block
};

}  // namespace airpatch
