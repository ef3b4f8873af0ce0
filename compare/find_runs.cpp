#include "compare/find_runs.h"

#include <algorithm>

#include "compare/coverage.h"
#include "compare/stride_pass.h"
#include "compare/window_pass.h"

namespace airpatch {
namespace {

// Long enough that one glue block, equal by chance at the same offset, does not split a shifted frame's run.
constexpr std::uint64_t kShortRun = 8;
constexpr std::uint64_t kCoarseRun = 4096;  // 16 MiB: some 300,000 samples of two one-hour programmes
constexpr std::uint64_t kFineRun = 64;      // a frame at 50 Mb/s

void take_same_offsets(Coverage& coverage, std::span<const BlockRun> stretches, std::uint64_t min_run) {
  coverage.sweep([&](Gap& gap) {
    auto stretch =
        std::ranges::partition_point(stretches, [&](const BlockRun& s) { return s.new_end() <= gap.first(); });
    // Never back over a run that was too short, or many small stretches in one would cost quadratic time.
    std::uint64_t block = gap.first();
    for (; stretch != stretches.end() && stretch->new_first < gap.end(); ++stretch) {
      const std::uint64_t end = std::min(stretch->new_end(), gap.end());
      for (block = std::max(block, stretch->new_first); block < end;) {
        const auto run = gap.extend(block, stretch->diagonal());
        if (run && run->count >= min_run) gap.take(*run);
        block = run ? run->new_end() : std::min(block + min_run, end);
      }
    }
  });
}

}  // namespace

std::vector<BlockRun> find_runs(Digests old_blocks, Digests new_blocks, const RunSearch& search) {
  Coverage coverage(old_blocks, new_blocks);
  if (search.min_run) {
    const std::uint64_t min_run = *search.min_run;
    if (min_run > std::min(old_blocks.size(), new_blocks.size())) return {};
    take_same_offsets(coverage, search.same_offsets, min_run);
    // Below kShortRun the tree would hold most of the old file, and sampling saves nothing.
    const bool settled = min_run >= kShortRun && run_stride_pass(coverage, {min_run, false});
    if (!settled) WindowSearch(coverage).cover_runs_of(min_run, false);
    return coverage.take_runs();
  }

  take_same_offsets(coverage, search.same_offsets, kShortRun);
  coverage.sweep([](Gap& gap) { gap.follow_diagonal(); });
  run_stride_pass(coverage, {kCoarseRun, true});
  run_stride_pass(coverage, {kFineRun, true});
  WindowSearch windows(coverage);
  windows.cover_runs_of(kShortRun, true);
  take_same_offsets(coverage, search.same_offsets, 1);
  windows.cover_runs_of(1, false);  // following would jump over blocks that no later pass returns to
  return coverage.take_runs();
}

}  // namespace airpatch
