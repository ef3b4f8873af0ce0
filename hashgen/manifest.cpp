#include "hashgen/manifest.h"

#include <algorithm>
#include <array>

#include "common/error.h"

namespace airpatch {
namespace {

// Two levels, so that no copy of the whole table is needed. Labels stay out: they may improve between releases.
Digest root_of(std::span<const Span> spans) {
  constexpr std::size_t kSpansPerLeaf = 1024;
  struct Record {
    Digest digest;
    std::uint32_t length;
  };
  static_assert(sizeof(Record) == 20);
  std::vector<Record> records;
  std::vector<Digest> leaves;
  for (std::size_t first = 0; first < spans.size(); first += kSpansPerLeaf) {
    records.clear();
    for (const Span& span : spans.subspan(first, std::min(kSpansPerLeaf, spans.size() - first))) {
      records.push_back({span.digest(), span.length()});
    }
    leaves.push_back(xxh128({reinterpret_cast<const std::uint8_t*>(records.data()), records.size() * sizeof(Record)}));
  }
  return xxh128(bytes_of(leaves));
}

std::uint32_t blocks_in(std::uint32_t length, const Grid& grid) {
  return (length + grid.block_bytes - 1) / grid.block_bytes;
}

}  // namespace

Manifest::Manifest(Grid grid, std::vector<Span> spans, media::Programme programme, std::string_view subject)
    : grid_(grid), spans_(std::move(spans)), programme_(std::move(programme)), root_(root_of(spans_)) {
  checkpoints_.reserve((spans_.size() / kCheckpointEvery) + 1);
  checkpoints_.emplace_back();
  for (std::size_t index = 0; index < spans_.size(); ++index) {
    const Span& span = spans_[index];
    if (span.length() == 0 || span.length() > limits::kMaxSpanBytes || span.track() > programme_.tracks.size()) {
      throw Error(ErrorKind::input, subject, "its span table is not valid");
    }
    if (index > 0 && index % kCheckpointEvery == 0) checkpoints_.push_back(end_);
    end_.offset += span.length();
    end_.block += blocks_in(span.length(), grid_);
  }
  if (spans_.size() > limits::kMaxSpans || end_.offset > limits::kMaxFileBytes || end_.block > limits::kMaxBlocks) {
    throw Error(ErrorKind::input, subject, "it is past the limit of 2 TiB, 2^26 spans or 2^31 blocks");
  }
}

void Manifest::Iterator::place(std::size_t index, std::uint64_t offset, std::uint64_t block) {
  const Span span = index < manifest_->size() ? manifest_->spans_[index] : Span{};
  current_ = {span, index, {offset, span.length()}, {block, blocks_in(span.length(), manifest_->grid_)}};
}

Manifest::Iterator Manifest::from_checkpoint(std::size_t checkpoint) const {
  Iterator span(*this);
  span.place(checkpoint * kCheckpointEvery, checkpoints_[checkpoint].offset, checkpoints_[checkpoint].block);
  return span;
}

Manifest::Iterator Manifest::from_checkpoint_before(std::uint64_t value, std::uint64_t Position::* field) const {
  const auto after = std::ranges::upper_bound(checkpoints_, value, {}, field);
  return from_checkpoint(static_cast<std::size_t>(after - checkpoints_.begin()) - 1);
}

Manifest::Iterator Manifest::from_index(std::size_t index) const {
  Iterator span = from_checkpoint(index / kCheckpointEvery);
  while (span->index < index) ++span;
  return span;
}

Manifest::Iterator Manifest::from_offset(std::uint64_t offset) const {
  Iterator span = from_checkpoint_before(offset, &Position::offset);
  while (span != end() && span->bytes.end() <= offset) ++span;
  return span;
}

PlacedSpan Manifest::span_of_block(std::uint64_t block) const {
  Iterator span = from_checkpoint_before(block, &Position::block);
  while (span != end() && span->blocks.end() <= block) ++span;
  return *span;
}

ByteRange Manifest::bytes_of(BlockRange blocks) const {
  const auto start_of = [&](std::uint64_t block) {
    if (block >= block_count()) return file_bytes();
    const PlacedSpan span = span_of_block(block);
    return span.bytes.offset + ((block - span.blocks.first) * grid_.block_bytes);
  };
  const std::uint64_t offset = start_of(blocks.first);
  return {offset, start_of(blocks.end()) - offset};
}

}  // namespace airpatch
