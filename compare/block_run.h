// The unit in which the search for common blocks works. It is a plain value that counts blocks; comparison.h turns it
// into bytes.
#pragma once

#include <cstdint>
#include <vector>

namespace airpatch {

// Consecutive blocks that two files share.
struct BlockRun {
  std::uint64_t old_first = 0;
  std::uint64_t new_first = 0;
  std::uint64_t count = 0;

  [[nodiscard]] std::uint64_t old_end() const { return old_first + count; }
  [[nodiscard]] std::uint64_t new_end() const { return new_first + count; }
  // Wraps around; adding it to a new block's number gives the old one's.
  [[nodiscard]] std::uint64_t diagonal() const { return old_first - new_first; }
  bool operator==(const BlockRun&) const = default;
};

// Appends to a list in the new file's order, and joins runs that continue each other.
inline void append_run(std::vector<BlockRun>& runs, const BlockRun& run) {
  if (!runs.empty() && runs.back().new_end() == run.new_first && runs.back().old_end() == run.old_first) {
    runs.back().count += run.count;
  } else {
    runs.push_back(run);
  }
}

}  // namespace airpatch
