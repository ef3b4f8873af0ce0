// The search for common blocks, which chooses the passes and their order. It borrows the block tables until it returns.
// Any thread may call it, and it spreads large look-ups over oneTBB's threads.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "common/digest.h"
#include "compare/block_run.h"

namespace airpatch {

struct RunSearch {
  // Set: one pass, which covers every block in a common run at least this long.
  // Unset: passes from coarse to fine, which cover every block that the old file has anywhere.
  std::optional<std::uint64_t> min_run;
  // The blocks that lie at the same offset in both files, in order. A run among them wins over any other.
  std::span<const BlockRun> same_offsets;
};

// The runs that two block tables share: in the new file's order, and never overlapping there.
std::vector<BlockRun> find_runs(Digests old_blocks, Digests new_blocks, const RunSearch& search);

}  // namespace airpatch
