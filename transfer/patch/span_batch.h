// Goes through spans a mebibyte at a time, so that each is read, proven and written while it is in the cache. A batch
// and its bytes last only for the call that gets them.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "hashgen/manifest.h"
#include "hashgen/sidecar_writer.h"

namespace airpatch {

// About a mebibyte of whole spans, with room for their bytes end to end.
struct SpanBatch {
  std::vector<PlacedSpan> spans;
  std::vector<ByteRange> ranges;  // the same spans, joined where they touch
  MutableBytes bytes;
  std::uint64_t packed_offset = 0;  // the bytes in all batches before

  // Calls visit(span, its bytes) in order.
  template <class Visitor>
  void for_each_span(Visitor visit) const {
    std::size_t at = 0;
    for (const PlacedSpan& span : spans)
      visit(span, bytes.subspan(std::exchange(at, at + span.length()), span.length()));
  }
  template <class Visitor>
  void for_each_range(Visitor visit) const {
    std::size_t at = 0;
    for (const ByteRange& range : ranges)
      visit(range, bytes.subspan(std::exchange(at, at + range.length), range.length));
  }
};

// `ranges` ascend and hold whole spans. Stops early when `visit` returns false.
void for_each_batch(const Manifest& manifest, std::span<const ByteRange> ranges,
                    const std::function<bool(SpanBatch&)>& visit);

// The spans whose bytes do not have their digest.
std::vector<PlacedSpan> find_unproven(const SpanBatch& batch);

// Gives a new sidecar the block digests of proven spans: inherited from the base where possible, hashed otherwise.
class BlockRecorder {
 public:
  // `origins` is from find_origins(), or empty to hash everything.
  BlockRecorder(SidecarWriter& writer, const Sidecar& base, std::vector<std::uint32_t> origins, const Grid& grid)
      : writer_(writer), base_(base), origins_(std::move(origins)), block_bytes_(grid.block_bytes) {}

  void record(const SpanBatch& batch);

 private:
  SidecarWriter& writer_;
  const Sidecar& base_;
  std::vector<std::uint32_t> origins_;
  std::uint32_t block_bytes_;
};

}  // namespace airpatch
