// The state that the passes of one search hand on: which new blocks are explained so far. A Coverage owns its runs,
// borrows both block tables, and is changed by one thread. A Gap lasts for one call from sweep().
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "common/digest.h"
#include "compare/block_run.h"

namespace airpatch {

// New blocks that no run covers yet, while one pass works through them from left to right.
class Gap {
 public:
  Gap(Digests old_blocks, Digests new_blocks, std::vector<BlockRun>& runs, std::uint64_t end)
      : old_(old_blocks), new_(new_blocks), runs_(runs), end_(end) {}

  // Moves right as runs are taken.
  [[nodiscard]] std::uint64_t first() const { return runs_.empty() ? 0 : runs_.back().new_end(); }
  [[nodiscard]] std::uint64_t end() const { return end_; }
  // That of the run before; at the file's start, the same position.
  [[nodiscard]] std::uint64_t diagonal() const { return runs_.empty() ? 0 : runs_.back().diagonal(); }

  // The longest run through `new_block` on `diagonal` that fits the gap, if that block matches there.
  [[nodiscard]] std::optional<BlockRun> extend(std::uint64_t new_block, std::uint64_t diagonal) const;
  void take(const BlockRun& run) { append_run(runs_, run); }
  // Takes what matches on the diagonal before, across mismatches of a few blocks: each frame's timecode, say.
  void follow_diagonal();

 private:
  Digests old_;
  Digests new_;
  std::vector<BlockRun>& runs_;
  std::uint64_t end_;
};

// The runs found so far: in the new file's order, and never overlapping there.
class Coverage {
 public:
  Coverage(Digests old_blocks, Digests new_blocks) : old_(old_blocks), new_(new_blocks) {}

  [[nodiscard]] Digests old_blocks() const { return old_; }
  [[nodiscard]] Digests new_blocks() const { return new_; }
  [[nodiscard]] const std::vector<BlockRun>& runs() const { return runs_; }
  [[nodiscard]] std::uint64_t uncovered() const;
  std::vector<BlockRun> take_runs() { return std::move(runs_); }

  // Calls `fill` on each gap in order.
  void sweep(const std::function<void(Gap&)>& fill);

  // Calls visit(first, end) on each gap, widened by `margin` on both sides. Stretches that then meet are joined.
  void for_each_stretch(std::uint64_t margin, const std::function<void(std::uint64_t, std::uint64_t)>& visit) const;

 private:
  Digests old_;
  Digests new_;
  std::vector<BlockRun> runs_;
};

}  // namespace airpatch
