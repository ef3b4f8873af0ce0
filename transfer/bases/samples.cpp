#include "transfer/bases/samples.h"

#include <algorithm>
#include <array>

namespace airpatch {
namespace {

constexpr std::uint32_t kLeastSampledSpanBytes = kKiB;
// A sample takes about 16 bytes in the index, so at its densest that is 0.003% of the media.
constexpr std::uint64_t kShortestStretch = 512 * kKiB;
constexpr std::uint64_t kLongestStretch = 4 * kMiB;
constexpr std::uint64_t kStretchesInAFile = 512;

// Lower is better. Dividing by the length gives every byte about the same chance.
double rank_of(const Span& span) { return static_cast<double>(sample_key(span.digest())) / span.length(); }

}  // namespace

// One bit is dropped, so that SQLite stores the number in six bytes.
SampleKey sample_key(const Digest& digest) {
  return static_cast<SampleKey>(digest.key() & ((std::uint64_t{1} << ((8 * kSampleDigestBytes) - 1)) - 1));
}

std::vector<std::size_t> pick_samples(std::span<const Span> spans, std::span<const ByteRange> which,
                                      std::uint64_t stretch_bytes) {
  std::vector<std::size_t> picked;
  std::uint64_t bytes = 0;
  std::uint64_t picked_up_to = 0;
  for (const ByteRange& range : which) {
    for (std::size_t index = range.offset; index < range.end(); bytes += spans[index++].length()) {
      if (spans[index].length() < kLeastSampledSpanBytes) continue;
      if (bytes >= picked_up_to) {
        picked.push_back(index);
        picked_up_to = bytes - (bytes % stretch_bytes) + stretch_bytes;
      } else if (rank_of(spans[index]) < rank_of(spans[picked.back()])) {
        picked.back() = index;
      }
    }
  }
  return picked;
}

std::vector<SampleKey> samples_of(const Manifest& manifest) {
  const std::uint64_t stretch =
      std::clamp(manifest.file_bytes() / kStretchesInAFile, kShortestStretch, kLongestStretch);
  std::vector<SampleKey> keys{sample_key(manifest.root())};
  for (const std::size_t index : pick_samples(manifest.spans(), std::array{ByteRange{0, manifest.size()}}, stretch)) {
    keys.push_back(sample_key(manifest.spans()[index].digest()));
  }
  std::ranges::sort(keys);
  keys.erase(std::ranges::unique(keys).begin(), keys.end());
  return keys;
}

}  // namespace airpatch
