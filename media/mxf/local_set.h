// The tagged fields of header metadata sets and index table segments (SMPTE ST 377-1). A set is a view that never
// changes, and lasts as long as the bytes behind it.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "media/mxf/klv.h"
#include "media/timecode.h"

namespace airpatch::media::mxf {

// The bytes as one big-endian number.
std::uint64_t big_endian(ByteView bytes);

// Borrows the value. A field that is absent, cut short or of the wrong size reads as empty or as 0.
class LocalSet {
 public:
  LocalSet() = default;
  // Empty if the key is not that of a local set with two-byte tags.
  LocalSet(const Key& key, ByteView value);

  [[nodiscard]] bool empty() const { return value_.empty(); }
  struct Field {
    std::uint16_t tag = 0;
    ByteView value;
  };
  [[nodiscard]] std::vector<Field> fields() const;
  // Whether its key is the usual one to the byte, its fields fill it exactly, and no tag comes twice.
  [[nodiscard]] bool is_well_formed() const;
  [[nodiscard]] ByteView field(std::uint16_t tag) const;
  [[nodiscard]] std::uint64_t number(std::uint16_t tag) const;
  // A position or a length. Writers put -1 for one that they do not know yet, which reads as 0 too.
  [[nodiscard]] std::uint64_t count(std::uint16_t tag) const;
  // An origin or a start, which may be negative.
  [[nodiscard]] std::int64_t position(std::uint16_t tag) const;
  [[nodiscard]] Ratio ratio(std::uint16_t tag) const;

  struct Batch {
    ByteView items;
    std::size_t item_bytes = 1;

    [[nodiscard]] std::size_t size() const { return items.size() / item_bytes; }
    ByteView operator[](std::size_t index) const { return items.subspan(index * item_bytes, item_bytes); }
  };
  [[nodiscard]] Batch batch(std::uint16_t tag, std::size_t least_item_bytes) const;

 private:
  // Takes the first field off `rest`.
  std::optional<Field> next_field(ByteView& rest) const;

  ByteView value_;
  bool ber_lengths_ = false;
  bool has_usual_key_ = false;
};

inline constexpr std::uint16_t kIndexEntriesTag = 0x3F0A;

}  // namespace airpatch::media::mxf
