// What a receiver will most likely want, fetched along with something else to save a round trip. For one thread.
#pragma once

#include <optional>
#include <vector>

#include "compare/comparison.h"
#include "hashgen/manifest.h"

namespace airpatch {

// Some block digests of a version, or some of its bytes.
template <class Item>
class Foreseen {
 public:
  Foreseen() = default;
  explicit Foreseen(std::vector<ByteRange> ranges) : ranges_(std::move(ranges)), items_(total_length(ranges_)) {}

  // Counted in items. Those are to be read into items(), end to end.
  [[nodiscard]] const std::vector<ByteRange>& ranges() const { return ranges_; }
  std::span<Item> items() { return items_; }

  // Nothing unless it has them all. `wanted` ascends.
  [[nodiscard]] std::optional<std::vector<Item>> find(std::span<const ByteRange> wanted) const {
    std::vector<Item> found;
    auto held = ranges_.begin();
    std::span<const Item> rest = items_;
    for (const ByteRange& range : wanted) {
      for (; held != ranges_.end() && held->end() < range.end(); ++held) rest = rest.subspan(held->length);
      if (held == ranges_.end() || held->offset > range.offset) return std::nullopt;
      const std::span<const Item> part = rest.subspan(range.offset - held->offset, range.length);
      found.insert(found.end(), part.begin(), part.end());
    }
    return found;
  }

 private:
  std::vector<ByteRange> ranges_;
  std::vector<Item> items_;
};

// Those of the spans that `unknown` counts, unless they are so many that a plan would try a sample first.
Foreseen<Digest> foresee_blocks(std::span<const Span> spans, std::span<const ByteRange> unknown,
                                std::uint32_t block_bytes);
// `needed` and all else of `version` that `found` leaves out, unless that is more than a small fix.
Foreseen<std::uint8_t> foresee_bytes(const Manifest& version, std::span<const ByteRange> needed,
                                     std::span<const Run> found);

}  // namespace airpatch
