#include "hashgen/arriving/skeleton.h"

#include <algorithm>

#include "common/compression.h"
#include "media/container.h"

namespace airpatch {
namespace {

// Small, since a timeline reads a little from each of thousands of partitions.
constexpr std::size_t kSkeletonPageBytes = 16 * kKiB;

}  // namespace

void Skeleton::add(std::span<const Span> spans, ByteView bytes, const media::Container& container) {
  for (const Span& span : spans) {
    // Essence that is not understood, such as encrypted, would otherwise be kept whole.
    const bool has_room = span.length() < 4 * kKiB || stored_bytes_ < (16 * kMiB) + (size_ / 1024);
    if (span.track() == 0 && has_room) {
      keep(bytes.first(span.length()));
    } else if (span.track() != 0 && (span.track() != last_.track() || span.edit_unit() != last_.edit_unit())) {
      keep(bytes.first(container.head_bytes_of(bytes.first(span.length()))));
    }
    last_ = span;
    size_ += span.length();
    bytes = bytes.subspan(span.length());
  }
}

void Skeleton::keep(ByteView bytes) {
  if (pieces_.empty() || pieces_.back().offset + (kept_bytes_ - pieces_.back().kept_at) != size_) {
    pieces_.push_back({size_, kept_bytes_});
  }
  kept_bytes_ += bytes.size();
  while (!bytes.empty()) {
    const ByteView part = bytes.first(std::min(bytes.size(), kSkeletonPageBytes - open_page_.size()));
    open_page_.insert(open_page_.end(), part.begin(), part.end());
    bytes = bytes.subspan(part.size());
    if (open_page_.size() < kSkeletonPageBytes) return;
    const auto frame = compress_if_it_pays(open_page_, 1);
    pages_.push_back({frame ? *frame : open_page_, frame.has_value()});
    stored_bytes_ += pages_.back().stored.size();
    open_page_.clear();
  }
}

ByteView Skeleton::page(std::size_t index) {
  if (index == pages_.size()) return open_page_;
  if (!pages_[index].is_compressed) return pages_[index].stored;
  if (last_read_.first != index) last_read_ = {index, decompress(pages_[index].stored, kSkeletonPageBytes, "a stream")};
  return last_read_.second;
}

void Skeleton::read(std::uint64_t offset, MutableBytes into) {
  std::ranges::fill(into, 0);
  const std::uint64_t end = offset + into.size();
  auto piece = std::ranges::upper_bound(pieces_, offset, {}, &Piece::offset);
  if (piece != pieces_.begin()) --piece;
  for (; piece != pieces_.end() && piece->offset < end; ++piece) {
    const std::uint64_t length = (piece + 1 == pieces_.end() ? kept_bytes_ : piece[1].kept_at) - piece->kept_at;
    const std::uint64_t stop = std::min(end, piece->offset + length);
    for (std::uint64_t at = std::max(offset, piece->offset); at < stop;) {
      const std::uint64_t kept_at = piece->kept_at + (at - piece->offset);
      ByteView bytes = page(kept_at / kSkeletonPageBytes).subspan(kept_at % kSkeletonPageBytes);
      bytes = bytes.first(std::min<std::uint64_t>(bytes.size(), stop - at));
      copy_bytes(bytes, into.subspan(at - offset));
      at += bytes.size();
    }
  }
}

Readable Skeleton::content() {
  return {size_, [this](std::uint64_t offset, MutableBytes into) { read(offset, into); }};
}

}  // namespace airpatch
