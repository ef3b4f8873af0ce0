// What names and describes a version: its spans, their digests and its programme. A Manifest owns its tables and never
// changes, so threads may share one. Its iterators and views last as long as it does.
#pragma once

#include <cstdint>
#include <iterator>
#include <span>
#include <vector>

#include "common/bytes.h"
#include "common/digest.h"
#include "hashgen/grid.h"
#include "media/programme.h"

namespace airpatch {

// A stretch of a block table. A type of its own, so that it cannot be mistaken for a ByteRange.
struct BlockRange {
  std::uint64_t first = 0;
  std::uint64_t count = 0;

  [[nodiscard]] std::uint64_t end() const { return first + count; }
};

// One record of the span table, laid out as it is on disk.
class Span {
 public:
  Span() = default;
  Span(const Digest& digest, std::size_t length, std::uint32_t track, std::uint32_t edit_unit)
      : digest_(digest),
        length_and_track_(static_cast<std::uint32_t>(length) | (track << kLengthBits)),
        edit_unit_(edit_unit) {}

  [[nodiscard]] const Digest& digest() const { return digest_; }
  [[nodiscard]] std::uint32_t length() const { return length_and_track_ & ((1U << kLengthBits) - 1); }
  [[nodiscard]] std::uint32_t track() const { return length_and_track_ >> kLengthBits; }  // 0: not essence
  [[nodiscard]] std::uint32_t edit_unit() const { return edit_unit_; }
  [[nodiscard]] bool same_bytes_as(const Span& other) const {
    return digest_ == other.digest_ && length() == other.length();
  }
  void set_digest(const Digest& digest) { digest_ = digest; }
  void set_edit_unit(std::uint32_t edit_unit) { edit_unit_ = edit_unit; }
  bool operator==(const Span&) const = default;

 private:
  static constexpr unsigned kLengthBits = 21;

  Digest digest_;
  std::uint32_t length_and_track_ = 0;
  std::uint32_t edit_unit_ = 0;
};
static_assert(sizeof(Span) == 24);

struct PlacedSpan : Span {
  std::size_t index = 0;
  ByteRange bytes;
  BlockRange blocks;
};

// One version of a file, described by its spans. Immutable.
class Manifest {
 public:
  Manifest() : Manifest({}, {}, {}, {}) {}
  // Throws an input error about `subject` if the spans break a limit.
  Manifest(Grid grid, std::vector<Span> spans, media::Programme programme, std::string_view subject);

  [[nodiscard]] const Grid& grid() const { return grid_; }
  [[nodiscard]] const media::Programme& programme() const { return programme_; }
  [[nodiscard]] std::span<const Span> spans() const { return spans_; }
  [[nodiscard]] std::size_t size() const { return spans_.size(); }
  [[nodiscard]] std::uint64_t file_bytes() const { return end_.offset; }
  [[nodiscard]] std::uint64_t block_count() const { return end_.block; }
  // Names the version: on one grid, two files have the same root only if they have the same bytes.
  [[nodiscard]] const Digest& root() const { return root_; }

  // The argument must lie within the file.
  [[nodiscard]] PlacedSpan at(std::size_t index) const { return *from_index(index); }
  [[nodiscard]] PlacedSpan span_at_offset(std::uint64_t offset) const { return *from_offset(offset); }
  [[nodiscard]] PlacedSpan span_of_block(std::uint64_t block) const;
  [[nodiscard]] ByteRange bytes_of(BlockRange blocks) const;

  class Iterator {
   public:
    const PlacedSpan& operator*() const { return current_; }
    const PlacedSpan* operator->() const { return &current_; }
    Iterator& operator++() {
      place(current_.index + 1, current_.bytes.end(), current_.blocks.end());
      return *this;
    }
    bool operator==(std::default_sentinel_t /*end*/) const { return current_.index >= manifest_->size(); }

   private:
    friend class Manifest;
    explicit Iterator(const Manifest& manifest) : manifest_(&manifest) {}
    void place(std::size_t index, std::uint64_t offset, std::uint64_t block);

    const Manifest* manifest_;
    PlacedSpan current_;
  };
  [[nodiscard]] Iterator begin() const { return from_checkpoint(0); }
  [[nodiscard]] Iterator from_index(std::size_t index) const;
  // From the span that holds `offset`.
  [[nodiscard]] Iterator from_offset(std::uint64_t offset) const;
  [[nodiscard]] static std::default_sentinel_t end() { return {}; }

 private:
  struct Position {
    std::uint64_t offset = 0;
    std::uint64_t block = 0;
  };
  // Positions are sums of lengths. Keeping every eighth costs 2 bytes a span instead of 16.
  static constexpr std::size_t kCheckpointEvery = 8;

  [[nodiscard]] Iterator from_checkpoint(std::size_t checkpoint) const;
  [[nodiscard]] Iterator from_checkpoint_before(std::uint64_t value, std::uint64_t Position::* field) const;

  Grid grid_;
  std::vector<Span> spans_;
  media::Programme programme_;
  std::vector<Position> checkpoints_;
  Position end_;
  Digest root_;
};

// Calls visit(old_span, new_span) for each two spans that start at the same offset, in order.
template <class Visitor>
void for_each_aligned_pair(const Manifest& old_version, const Manifest& new_version, Visitor visit) {
  auto old_span = old_version.begin();
  for (const PlacedSpan& new_span : new_version) {
    while (old_span != Manifest::end() && old_span->bytes.offset < new_span.bytes.offset) ++old_span;
    if (old_span == Manifest::end()) return;
    if (old_span->bytes.offset == new_span.bytes.offset) visit(*old_span, new_span);
  }
}

}  // namespace airpatch
