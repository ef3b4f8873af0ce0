#include "compare/coverage.h"

#include <algorithm>

namespace airpatch {
namespace {

constexpr std::uint64_t kLongestMismatchFollowed = 8;

}  // namespace

std::optional<BlockRun> Gap::extend(std::uint64_t new_block, std::uint64_t diagonal) const {
  const std::uint64_t old_block = new_block + diagonal;
  if (old_block >= old_.size() || old_[old_block] != new_[new_block]) return std::nullopt;
  const std::uint64_t room_before = std::min(old_block, new_block - first());
  const std::uint64_t room_after = std::min(old_.size() - old_block, end_ - new_block);
  std::uint64_t before = 0;
  std::uint64_t after = 1;
  while (before < room_before && old_[old_block - before - 1] == new_[new_block - before - 1]) ++before;
  while (after < room_after && old_[old_block + after] == new_[new_block + after]) ++after;
  return BlockRun{old_block - before, new_block - before, before + after};
}

void Gap::follow_diagonal() {
  if (runs_.empty()) return;
  for (std::uint64_t block = first(); block < end_ && block <= first() + kLongestMismatchFollowed; ++block) {
    if (const auto run = extend(block, diagonal())) {
      take(*run);
      block = first();
    }
  }
}

std::uint64_t Coverage::uncovered() const {
  std::uint64_t blocks = new_.size();
  for (const BlockRun& run : runs_) blocks -= run.count;
  return blocks;
}

void Coverage::sweep(const std::function<void(Gap&)>& fill) {
  std::vector<BlockRun> merged;
  merged.reserve(runs_.size());
  const auto fill_up_to = [&](std::uint64_t end) {
    Gap gap(old_, new_, merged, end);
    if (gap.first() < end) fill(gap);
  };
  for (const BlockRun& run : runs_) {
    fill_up_to(run.new_first);
    append_run(merged, run);
  }
  fill_up_to(new_.size());
  runs_ = std::move(merged);
}

void Coverage::for_each_stretch(std::uint64_t margin,
                                const std::function<void(std::uint64_t, std::uint64_t)>& visit) const {
  std::uint64_t first = 0;
  std::uint64_t end = 0;
  const auto add_gap = [&](std::uint64_t gap_first, std::uint64_t gap_end) {
    if (gap_first == gap_end) return;
    gap_first -= std::min(gap_first, margin);
    if (gap_first > end) {
      if (end > 0) visit(first, end);
      first = gap_first;
    }
    end = std::min<std::uint64_t>(gap_end + margin, new_.size());
  };
  std::uint64_t covered_to = 0;
  for (const BlockRun& run : runs_) {
    add_gap(covered_to, run.new_first);
    covered_to = run.new_end();
  }
  add_gap(covered_to, new_.size());
  if (end > 0) visit(first, end);
}

}  // namespace airpatch
