#include "transfer/sync/foreseen.h"

#include "common/byte_ranges.h"
#include "transfer/patch/planner.h"

namespace airpatch {
namespace {

// Some of them may turn out to have a copy. A new connection needs several round trips for this many anyway.
constexpr std::uint64_t kMostForeseenBytes = 256 * kKiB;

}  // namespace

Foreseen<Digest> foresee_blocks(std::span<const Span> spans, std::span<const ByteRange> unknown,
                                std::uint32_t block_bytes) {
  std::vector<ByteRange> ranges;
  std::uint64_t first_block = 0;
  for (std::size_t index = 0; !unknown.empty(); ++index) {
    const std::uint64_t count = divide_up(spans[index].length(), block_bytes);
    if (index >= unknown.front().offset && count > 1) append_range(ranges, {first_block, count});
    if (index + 1 == unknown.front().end()) unknown = unknown.subspan(1);
    first_block += count;
  }
  if (total_length(ranges) > kSampleAboveBlocks) return {};
  return Foreseen<Digest>(std::move(ranges));
}

Foreseen<std::uint8_t> foresee_bytes(const Manifest& version, std::span<const ByteRange> needed,
                                     std::span<const Run> found) {
  const Plan plan{{found.begin(), found.end()}, version.file_bytes()};
  std::vector<ByteRange> ranges = unite(needed, plan.literals());
  // A sender takes no more ranges than it has blocks.
  if (total_length(ranges) > kMostForeseenBytes || ranges.size() > version.block_count()) return {};
  return Foreseen<std::uint8_t>(std::move(ranges));
}

}  // namespace airpatch
