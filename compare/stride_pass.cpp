#include "compare/stride_pass.h"

#include <oneapi/tbb/parallel_for.h>

#include <algorithm>

#include "compare/sample_tree.h"
#include "compare/strides.h"

namespace airpatch {
namespace {

constexpr std::size_t kHitsTriedEachSide = 2;

class StrideSearch {
 public:
  StrideSearch(Coverage& coverage, const StridePass& pass, const Strides& strides)
      : coverage_(coverage),
        pass_(pass),
        stride_(strides.new_stride),
        tree_(coverage.old_blocks(), strides.old_stride),
        hits_(divide_up(coverage.new_blocks().size(), stride_)) {}

  // A run that is partly covered may have its one pair of samples there, so the gaps' margins are looked up too.
  void look_up_samples() {
    coverage_.for_each_stretch(pass_.min_run - 1, [&](std::uint64_t first, std::uint64_t end) {
      const auto look_up = [&](const tbb::blocked_range<std::uint64_t>& samples) {
        if (samples.empty()) return;
        tree_.look_up(coverage_.new_blocks().subspan(samples.begin() * stride_), stride_,
                      std::span(hits_).subspan(samples.begin(), samples.size()));
      };
      const tbb::blocked_range<std::uint64_t> samples(divide_up(first, stride_), divide_up(end, stride_), 4096);
      if (samples.is_divisible()) {
        tbb::parallel_for(samples, look_up);
      } else {
        look_up(samples);
      }
    });
  }

  void extend_hits(Gap& gap) {
    for (std::uint64_t sample = divide_up(gap.first(), stride_); sample * stride_ < gap.end(); ++sample) {
      if (hits_[sample] == 0) continue;
      const auto run = best_run(gap, sample);
      if (!run) continue;
      if (2 * run->count >= pass_.min_run) {
        gap.take(*run);
        if (pass_.follow_diagonals) gap.follow_diagonal();
      }
      // Also past a run that was too short: trying each sample in it again would be quadratic.
      sample = divide_up(std::max(gap.first(), run->new_end()), stride_) - 1;
    }
  }

  // Whether a sample near a gap has a hit other than the one that covers it.
  [[nodiscard]] bool has_untried_hits() const {
    bool untried = false;
    auto run = coverage_.runs().begin();
    coverage_.for_each_stretch(pass_.min_run - 1, [&](std::uint64_t first, std::uint64_t end) {
      for (std::uint64_t sample = divide_up(first, stride_); !untried && sample * stride_ < end; ++sample) {
        if (hits_[sample] == 0) continue;
        const std::uint64_t block = sample * stride_;
        while (run != coverage_.runs().end() && run->new_end() <= block) ++run;
        const bool covered = run != coverage_.runs().end() && run->new_first <= block;
        const auto hits = tree_.find_near(digest_of(sample), 0, 2 * kHitsTriedEachSide);
        untried = hits.size() == 2 * kHitsTriedEachSide || std::ranges::any_of(hits, [&](SampleTree::Sample hit) {
                    const std::uint64_t old_block = SampleTree::block_of(hit);
                    return coverage_.old_blocks()[old_block] == digest_of(sample) &&
                           (!covered || old_block != block + run->diagonal());
                  });
      }
    });
    return untried;
  }

 private:
  [[nodiscard]] const Digest& digest_of(std::uint64_t sample) const { return coverage_.new_blocks()[sample * stride_]; }

  // The longest; on a tie, the one that stays on the diagonal.
  [[nodiscard]] std::optional<BlockRun> best_run(const Gap& gap, std::uint64_t sample) const {
    const std::uint64_t block = sample * stride_;
    std::optional<BlockRun> best = gap.extend(block, gap.diagonal());
    if (best && best->count >= pass_.min_run) return best;
    for (const auto hit : tree_.find_near(digest_of(sample), block + gap.diagonal(), kHitsTriedEachSide)) {
      const auto run = gap.extend(block, SampleTree::block_of(hit) - block);
      if (run && (!best || run->count > best->count)) best = run;
    }
    return best;
  }

  Coverage& coverage_;
  StridePass pass_;
  std::uint64_t stride_;
  SampleTree tree_;
  std::vector<std::uint8_t> hits_;  // a flag for each new sample; bytes, because threads write neighbours
};

}  // namespace

bool run_stride_pass(Coverage& coverage, const StridePass& pass) {
  const std::uint64_t uncovered = coverage.uncovered();
  if (uncovered == 0 || pass.min_run > std::min(coverage.old_blocks().size(), coverage.new_blocks().size()))
    return true;
  StrideSearch search(coverage, pass, choose_strides(coverage.old_blocks().size(), uncovered, pass.min_run));
  search.look_up_samples();
  coverage.sweep([&](Gap& gap) { search.extend_hits(gap); });
  return !search.has_untried_hits();
}

}  // namespace airpatch
