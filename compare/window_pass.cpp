#include "compare/window_pass.h"

#include <oneapi/tbb/parallel_for.h>

#include <algorithm>
#include <bit>

#include "compare/digest_filter.h"

namespace airpatch {
namespace {

constexpr std::uint64_t kPrefetchAhead = 32;
// With fewer uncovered blocks, tabling them all is cheaper than a filter over the old file.
constexpr std::uint64_t kFilterFrom = 1 << 17;
// A table takes 24 bytes a window. Larger jobs go in at most kMostBatches batches, which keeps the time linear.
constexpr std::uint64_t kWindowsPerBatch = 1 << 19;
constexpr std::uint64_t kMostBatches = 16;

// A polynomial hash of a window of digests, modulo 2^61 - 1. Modulo 2^64 some regular patterns would always collide.
class RollingHash {
 public:
  explicit RollingHash(std::uint64_t width) : width_(width) {
    for (std::uint64_t i = 0; i < width; ++i) leaving_factor_ = multiply(leaving_factor_, kBase);
  }

  // Calls visit(first block, hash) for every window within [first, end).
  template <class Visitor>
  void roll(Digests blocks, std::uint64_t first, std::uint64_t end, Visitor visit) const {
    if (width_ == 1) {
      for (std::uint64_t block = first; block < end; ++block) visit(block, term(blocks[block]));
      return;
    }
    std::uint64_t hash = 0;
    for (std::uint64_t block = first; block < end; ++block) {
      std::uint64_t change = term(blocks[block]);
      if (block - first >= width_) change += kPrime - multiply(term(blocks[block - width_]), leaving_factor_);
      hash = reduce(multiply(hash, kBase) + change);
      if (block - first + 1 >= width_) visit(block + 1 - width_, hash);
    }
  }

 private:
  static constexpr std::uint64_t kPrime = (std::uint64_t{1} << 61) - 1;
  static constexpr std::uint64_t kBase = 0x0A3C'59D1'7E42'B6F5;

  static std::uint64_t term(const Digest& digest) { return digest.key() >> 4; }
  static std::uint64_t reduce(std::uint64_t value) {
    value = (value & kPrime) + (value >> 61);
    return value >= kPrime ? value - kPrime : value;
  }
  static std::uint64_t multiply(std::uint64_t a, std::uint64_t b) {
    const __uint128_t product = static_cast<__uint128_t>(a) * b;
    return reduce((static_cast<std::uint64_t>(product) & kPrime) + static_cast<std::uint64_t>(product >> 61));
  }

  std::uint64_t width_;
  std::uint64_t leaving_factor_ = 1;
};

// For each wanted window, where the old file first has it.
class WindowTable {
 public:
  static constexpr std::uint32_t kNowhere = ~std::uint32_t{0};

  explicit WindowTable(std::uint64_t windows) : filter_(windows), keys_(2 * windows), places_(keys_.size(), kNowhere) {}

  void want(std::uint64_t hash) {
    filter_.add(hash);
    keys_[slot_of(hash)] = hash + 1;
  }
  void offer(std::uint64_t hash, std::uint64_t old_block) {
    if (!filter_.may_hold(hash)) return;
    const std::size_t slot = slot_of(hash);
    if (keys_[slot] != 0 && places_[slot] == kNowhere) places_[slot] = static_cast<std::uint32_t>(old_block);
  }
  [[nodiscard]] std::uint32_t place_of(std::uint64_t hash) const { return places_[slot_of(hash)]; }

 private:
  [[nodiscard]] std::size_t slot_of(std::uint64_t hash) const {
    std::size_t slot = ((hash & 0xFFFF'FFFF) * keys_.size()) >> 32;
    while (keys_[slot] != 0 && keys_[slot] != hash + 1) slot = slot + 1 == keys_.size() ? 0 : slot + 1;
    return slot;
  }

  DigestFilter filter_;
  std::vector<std::uint64_t> keys_;  // 0: empty
  std::vector<std::uint32_t> places_;
};

struct Window {
  std::uint64_t new_first;
  std::uint64_t hash;
};

void match_windows(Coverage& coverage, std::span<const Window> windows, const RollingHash& rolling, std::uint64_t width,
                   bool follow_diagonals) {
  if (windows.empty()) return;
  WindowTable table(windows.size());
  for (const Window& window : windows) table.want(window.hash);
  rolling.roll(coverage.old_blocks(), 0, coverage.old_blocks().size(),
               [&](std::uint64_t old_block, std::uint64_t hash) { table.offer(hash, old_block); });

  coverage.sweep([&](Gap& gap) {
    const auto ends_before_gap = [&](const Window& window) { return window.new_first + width <= gap.first(); };
    auto window = std::ranges::partition_point(windows, ends_before_gap);
    while (window != windows.end() && window->new_first < gap.end() && gap.first() < gap.end()) {
      const std::uint32_t place = ends_before_gap(*window) ? WindowTable::kNowhere : table.place_of(window->hash);
      if (place != WindowTable::kNowhere) {
        const std::uint64_t block = std::max(window->new_first, gap.first());
        auto run = gap.extend(block, gap.diagonal());
        if (!run || run->new_end() < std::min(window->new_first + width, gap.end())) {
          run = gap.extend(block, place - window->new_first);
        }
        if (run) gap.take(*run);
        if (follow_diagonals) gap.follow_diagonal();
      }
      ++window;
    }
  });
}

}  // namespace

WindowSearch::WindowSearch(Coverage& coverage)
    : coverage_(coverage), ruled_out_(divide_up(coverage.new_blocks().size(), 64)) {
  if (coverage.uncovered() >= kFilterFrom) rule_out_strangers();
}

void WindowSearch::rule_out_strangers() {
  const Digests old_blocks = coverage_.old_blocks();
  const Digests new_blocks = coverage_.new_blocks();
  DigestFilter filter(old_blocks.size());
  for (std::uint64_t block = 0; block < old_blocks.size(); ++block) {
    if (block + kPrefetchAhead < old_blocks.size()) filter.prefetch(old_blocks[block + kPrefetchAhead].key());
    filter.add(old_blocks[block].key());
  }
  // By words of the bitmap, so that no two threads write one. Covered blocks pass the filter anyway.
  const auto test_words = [&](const tbb::blocked_range<std::uint64_t>& words) {
    const std::uint64_t end = std::min<std::uint64_t>(words.end() * 64, new_blocks.size());
    for (std::uint64_t block = words.begin() * 64; block < end; ++block) {
      if (block + kPrefetchAhead < end) filter.prefetch(new_blocks[block + kPrefetchAhead].key());
      if (!filter.may_hold(new_blocks[block].key())) ruled_out_[block / 64] |= std::uint64_t{1} << (block % 64);
    }
  };
  tbb::parallel_for(tbb::blocked_range<std::uint64_t>(0, ruled_out_.size(), 1024), test_words);
}

void WindowSearch::cover_runs_of(std::uint64_t min_run, bool follow_diagonals) {
  if (min_run > std::min(coverage_.old_blocks().size(), coverage_.new_blocks().size())) return;
  const RollingHash rolling(min_run);
  const std::uint64_t batch_size = std::max(kWindowsPerBatch, coverage_.new_blocks().size() / kMostBatches);

  // Each batch starts afresh from the gaps, because the last one's runs may have reached far beyond it.
  std::vector<Window> windows;
  for (std::uint64_t resume_at = 0;; resume_at = windows.back().new_first + 1) {
    windows.clear();
    coverage_.for_each_stretch(min_run - 1, [&](std::uint64_t first, std::uint64_t end) {
      for (first = std::max(first, resume_at); first < end && windows.size() < batch_size; ++first) {
        const std::uint64_t limit = std::min(end, first + (batch_size - windows.size()) + min_run - 1);
        std::uint64_t stop = first;
        while (stop < limit && may_be_common(stop)) ++stop;
        if (stop - first >= min_run) {
          rolling.roll(coverage_.new_blocks(), first, stop,
                       [&](std::uint64_t block, std::uint64_t hash) { windows.push_back({block, hash}); });
        }
        first = stop;
      }
    });
    match_windows(coverage_, windows, rolling, min_run, follow_diagonals);
    if (windows.size() < batch_size) return;
  }
}

}  // namespace airpatch
