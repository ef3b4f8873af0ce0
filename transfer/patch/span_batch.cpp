#include "transfer/patch/span_batch.h"

#include "common/page_buffer.h"
#include "hashgen/md5_batch.h"
#include "transfer/patch/plan.h"

namespace airpatch {

void for_each_batch(const Manifest& manifest, std::span<const ByteRange> ranges,
                    const std::function<bool(SpanBatch&)>& visit) {
  constexpr std::size_t kFullAt = kMiB;
  constexpr std::size_t kMostSpans = 4096;
  const PageBuffer buffer(std::min<std::uint64_t>(kFullAt + limits::kMaxSpanBytes, total_length(ranges)));
  SpanBatch batch;
  std::size_t size = 0;
  const auto flush = [&] {
    batch.bytes = buffer.bytes().first(size);
    const bool go_on = visit(batch);
    batch.packed_offset += std::exchange(size, 0);
    batch.spans.clear();
    batch.ranges.clear();
    return go_on;
  };
  for (const ByteRange& range : ranges) {
    for (auto span = manifest.from_offset(range.offset); span->bytes.offset < range.end(); ++span) {
      batch.spans.push_back(*span);
      append_range(batch.ranges, span->bytes);
      size += span->length();
      if ((size >= kFullAt || batch.spans.size() == kMostSpans) && !flush()) return;
    }
  }
  if (size > 0) flush();
}

std::vector<PlacedSpan> find_unproven(const SpanBatch& batch) {
  std::vector<PlacedSpan> unproven;
  batch.for_each_span([&](const PlacedSpan& span, ByteView bytes) {
    if (xxh128(bytes) != span.digest()) unproven.push_back(span);
  });
  return unproven;
}

void BlockRecorder::record(const SpanBatch& batch) {
  std::size_t block_count = 0;
  for (const PlacedSpan& span : batch.spans) block_count += span.blocks.count;
  std::vector<Digest> digests(block_count);

  Md5Batch md5;
  Digest* next = digests.data();
  batch.for_each_span([&](const PlacedSpan& span, ByteView bytes) {
    if (origins_.empty() || origins_[span.index] == kNoOrigin) {
      next = md5.add_span(bytes, block_bytes_, next);
    } else {
      next = std::ranges::copy(base_.blocks(base_.manifest().at(origins_[span.index]).blocks), next).out;
    }
  });
  md5.run();

  Digests rest = digests;
  for (const PlacedSpan& span : batch.spans) {
    writer_.put(span.blocks.first, rest.first(span.blocks.count));
    rest = rest.subspan(span.blocks.count);
  }
}

}  // namespace airpatch
