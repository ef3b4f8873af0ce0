#include "hashgen/chunk_index.h"

namespace airpatch {

ByteView ChunkIndex::cut(Cutter& cutter, ByteView window, bool at_end,
                         const std::function<bool(const Span&)>& goes_on) {
  spans.clear();
  std::size_t done = 0;
  while (done < window.size()) {
    const auto next = cutter.next(window.subspan(done), at_end);
    if (!next) break;
    spans.emplace_back(Digest{}, next->length, next->track, next->edit_unit);
    done += next->length;
    if (goes_on && !goes_on(spans.back())) break;
  }
  return window.first(done);
}

void ChunkIndex::hash(ByteView cut_bytes, std::uint32_t block_bytes) {
  std::size_t block_count = 0;
  for (const Span& span : spans) block_count += block_bytes == 0 ? 0 : divide_up(span.length(), block_bytes);
  blocks.resize(block_count);
  Digest* next_block = blocks.data();
  for (Span& span : spans) {
    const ByteView bytes = cut_bytes.first(span.length());
    span.set_digest(xxh128(bytes));
    if (block_bytes != 0) next_block = md5.add_span(bytes, block_bytes, next_block);
    cut_bytes = cut_bytes.subspan(bytes.size());
  }
  md5.run();
}

}  // namespace airpatch
