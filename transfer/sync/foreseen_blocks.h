// The block digests that a plan will most likely want, fetched along with the spans' own to save a round trip.
// For one thread.
#pragma once

#include <optional>
#include <vector>

#include "hashgen/manifest.h"

namespace airpatch {

class ForeseenBlocks {
 public:
  ForeseenBlocks() = default;
  // Those of the spans that `unknown` counts, unless they are so many that a plan would try a sample first.
  ForeseenBlocks(std::span<const Span> spans, std::span<const ByteRange> unknown, std::uint32_t block_bytes);

  // Counted in blocks. Their digests are to be read into digests(), end to end.
  [[nodiscard]] const std::vector<ByteRange>& ranges() const { return ranges_; }
  std::span<Digest> digests() { return digests_; }

  // Nothing unless it has them all. `wanted` ascends.
  [[nodiscard]] std::optional<std::vector<Digest>> find(std::span<const ByteRange> wanted) const;

 private:
  std::vector<ByteRange> ranges_;
  std::vector<Digest> digests_;
};

}  // namespace airpatch
