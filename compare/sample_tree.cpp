#include "compare/sample_tree.h"

#include <oneapi/tbb/parallel_for.h>

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

namespace airpatch {
namespace {

using Sample = SampleTree::Sample;

constexpr std::size_t kNodeKeys = 8;
constexpr Sample kPastEverySample = ~Sample{0};

Sample sample_of(const Digest& digest, std::uint64_t block) { return (digest.key() << 32) | block; }
bool same_key(Sample a, Sample b) { return (a ^ b) >> 32 == 0 && a != kPastEverySample; }

// Every level ends with padding, so a search always finds a key that is large enough.
std::size_t padded(std::size_t keys) { return ((keys / kNodeKeys) + 1) * kNodeKeys; }

std::size_t keys_in_all_levels(std::size_t samples) {
  std::size_t total = padded(samples);
  for (std::size_t level = total; level > kNodeKeys; total += level) level = padded(level / kNodeKeys);
  return total;
}

// Digests are uniform, so one counting pass on their top bits leaves buckets of a few samples to sort.
void sort_samples(Digests blocks, std::uint64_t stride, std::span<Sample> sorted) {
  const int shift = 64 - std::clamp(static_cast<int>(std::bit_width(sorted.size())) - 2, 1, 18);
  std::vector<std::uint32_t> ends((std::size_t{1} << (64 - shift)) + 1);
  for (std::uint64_t block = 0; block < blocks.size(); block += stride)
    ++ends[(sample_of(blocks[block], 0) >> shift) + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  for (std::uint64_t block = 0; block < blocks.size(); block += stride) {
    const Sample sample = sample_of(blocks[block], block);
    // A mapped table can change between the two passes.
    const std::size_t place = ends[sample >> shift]++;
    if (place < sorted.size()) sorted[place] = sample;
  }
  tbb::parallel_for(tbb::blocked_range<std::size_t>(0, ends.size() - 1, 4096), [&](const auto& buckets) {
    for (std::size_t bucket = buckets.begin(); bucket < buckets.end(); ++bucket) {
      const std::size_t end = std::min<std::size_t>(ends[bucket], sorted.size());
      const std::size_t start = std::min<std::size_t>(bucket == 0 ? 0 : ends[bucket - 1], end);
      const auto samples = sorted.subspan(start, end - start);
      if (!std::ranges::is_sorted(samples)) std::ranges::sort(samples);
    }
  });
}

}  // namespace

SampleTree::SampleTree(Digests blocks, std::uint64_t stride)
    : size_(divide_up(blocks.size(), stride)), storage_(keys_in_all_levels(size_) * sizeof(Sample)) {
  std::span<Sample> unused = storage_.as<Sample>();
  const auto add_level = [&](std::size_t keys) {
    const auto level = levels_.emplace_back(unused.first(padded(keys)));
    unused = unused.subspan(level.size());
    std::ranges::fill(level.subspan(keys), kPastEverySample);
    return level.first(keys);
  };
  sort_samples(blocks, stride, add_level(size_));
  while (levels_.back().size() > kNodeKeys) {
    const std::span<const Sample> below = levels_.back();
    const auto level = add_level(below.size() / kNodeKeys);
    for (std::size_t node = 0; node < level.size(); ++node) level[node] = below[((node + 1) * kNodeKeys) - 1];
  }
}

inline std::size_t SampleTree::descend(std::size_t level, std::size_t node, Sample wanted) const {
  const Sample* keys = &levels_[level][node * kNodeKeys];
  // The last key is never smaller: the level above chose this node by it.
  std::size_t smaller = 4 * static_cast<std::size_t>(keys[3] < wanted);
  smaller += 2 * static_cast<std::size_t>(keys[smaller + 1] < wanted);
  smaller += static_cast<std::size_t>(keys[smaller] < wanted);
  return (node * kNodeKeys) + smaller;
}

std::size_t SampleTree::lower_bound(Sample wanted) const {
  std::size_t position = 0;
  for (std::size_t level = levels_.size(); level-- > 0;) position = descend(level, position, wanted);
  return std::min(position, size_);
}

// Many searches go down a level together, so that they wait for memory together.
void SampleTree::look_up(Digests blocks, std::uint64_t stride, std::span<std::uint8_t> hits) const {
  constexpr std::size_t kTogether = 32;
  for (std::size_t first = 0; first < hits.size(); first += kTogether) {
    const std::size_t count = std::min(kTogether, hits.size() - first);
    std::array<Sample, kTogether> wanted{};
    std::array<std::size_t, kTogether> positions{};
    for (std::size_t i = 0; i < count; ++i) wanted[i] = sample_of(blocks[(first + i) * stride], 0);
    for (std::size_t level = levels_.size(); level-- > 0;) {
      for (std::size_t i = 0; i < count; ++i) {
        positions[i] = descend(level, positions[i], wanted[i]);
        if (level > 0) __builtin_prefetch(&levels_[level - 1][positions[i] * kNodeKeys]);
      }
    }
    for (std::size_t i = 0; i < count; ++i) hits[first + i] = same_key(levels_[0][positions[i]], wanted[i]) ? 1 : 0;
  }
}

std::span<const Sample> SampleTree::find_near(const Digest& digest, std::uint64_t near, std::size_t reach) const {
  const Sample wanted = sample_of(digest, block_of(near));
  const std::size_t middle = lower_bound(wanted);
  std::size_t first = middle;
  std::size_t end = middle;
  while (first > 0 && middle - first < reach && same_key(levels_[0][first - 1], wanted)) --first;
  while (end - middle < reach && same_key(levels_[0][end], wanted)) ++end;
  return levels_[0].subspan(first, end - first);
}

}  // namespace airpatch
