#include "transfer/sync/foreseen_blocks.h"

#include "transfer/patch/planner.h"

namespace airpatch {

ForeseenBlocks::ForeseenBlocks(std::span<const Span> spans, std::span<const ByteRange> unknown,
                               std::uint32_t block_bytes) {
  std::uint64_t first_block = 0;
  for (std::size_t index = 0; !unknown.empty(); ++index) {
    const std::uint64_t count = divide_up(spans[index].length(), block_bytes);
    if (index >= unknown.front().offset && count > 1) append_range(ranges_, {first_block, count});
    if (index + 1 == unknown.front().end()) unknown = unknown.subspan(1);
    first_block += count;
  }
  if (total_length(ranges_) > kSampleAboveBlocks) ranges_.clear();
  digests_.resize(total_length(ranges_));
}

std::optional<std::vector<Digest>> ForeseenBlocks::find(std::span<const ByteRange> wanted) const {
  std::vector<Digest> found;
  auto held = ranges_.begin();
  Digests rest = digests_;
  for (const ByteRange& range : wanted) {
    for (; held != ranges_.end() && held->end() < range.end(); ++held) rest = rest.subspan(held->length);
    if (held == ranges_.end() || held->offset > range.offset) return std::nullopt;
    const Digests part = rest.subspan(range.offset - held->offset, range.length);
    found.insert(found.end(), part.begin(), part.end());
  }
  return found;
}

}  // namespace airpatch
