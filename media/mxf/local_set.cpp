#include "media/mxf/local_set.h"

#include <algorithm>

#include "common/limits.h"

namespace airpatch::media::mxf {
namespace {

constexpr std::size_t kMostFieldsInSet = 256;
constexpr std::size_t kBatchHeaderBytes = 8;

// Avid writes index entries past 64 KiB and lets the field's length wrap around.
std::uint64_t unwrapped_length(ByteView rest, std::uint64_t length) {
  if (rest.size() < kBatchHeaderBytes) return length;
  const std::uint64_t whole = kBatchHeaderBytes + (big_endian(rest.first(4)) * big_endian(rest.subspan(4, 4)));
  return whole <= rest.size() && whole % 65536 == length ? whole : length;
}

}  // namespace

std::uint64_t big_endian(ByteView bytes) {
  std::uint64_t value = 0;
  for (const std::uint8_t byte : bytes) value = (value << 8) | byte;
  return value;
}

LocalSet::LocalSet(const Key& key, ByteView value) : ber_lengths_(key[5] == 0x13) {
  if (key[4] == 0x02 && (key[5] == 0x53 || ber_lengths_)) value_ = value;
  const bool is_index = key[13] == 0x10;
  has_usual_key_ =
      big_endian(std::span(key).first(8)) == 0x06'0E'2B'34'02'53'01'01 && key[15] == 0 && (!is_index || key[14] == 1);
}

std::optional<LocalSet::Field> LocalSet::next_field(ByteView& rest) const {
  if (rest.size() < 4) return std::nullopt;
  const auto tag = static_cast<std::uint16_t>(big_endian(rest.first(2)));
  const bool long_ber = ber_lengths_ && rest[2] >= 0x80;
  const std::size_t length_at = long_ber ? 3 : 2;
  const std::size_t length_bytes = long_ber ? rest[2] & 0x7FU : (ber_lengths_ ? 1 : 2);
  if (length_bytes > 8 || length_at + length_bytes > rest.size()) return std::nullopt;
  std::uint64_t length = big_endian(rest.subspan(length_at, length_bytes));
  const ByteView value = rest.subspan(length_at + length_bytes);
  if (tag == kIndexEntriesTag) length = unwrapped_length(value, length);
  if (length > value.size()) return std::nullopt;
  rest = value.subspan(length);
  return Field{tag, value.first(length)};
}

std::vector<LocalSet::Field> LocalSet::fields() const {
  std::vector<Field> all;
  ByteView rest = value_;
  for (auto one = next_field(rest); one && all.size() < kMostFieldsInSet; one = next_field(rest)) all.push_back(*one);
  return all;
}

bool LocalSet::is_well_formed() const {
  if (!has_usual_key_) return false;
  std::vector<Field> all = fields();
  if (all.empty() || all.back().value.data() + all.back().value.size() != value_.data() + value_.size()) return false;
  std::ranges::sort(all, {}, &Field::tag);
  return std::ranges::adjacent_find(all, {}, &Field::tag) == all.end();
}

ByteView LocalSet::field(std::uint16_t tag) const {
  ByteView rest = value_;
  for (std::size_t seen = 0; seen < kMostFieldsInSet; ++seen) {
    const std::optional<Field> one = next_field(rest);
    if (!one) break;
    if (one->tag == tag) return one->value;
  }
  return {};
}

std::uint64_t LocalSet::number(std::uint16_t tag) const {
  const ByteView bytes = field(tag);
  return bytes.size() <= 8 ? big_endian(bytes) : 0;
}

std::uint64_t LocalSet::count(std::uint16_t tag) const {
  const std::uint64_t value = number(tag);
  return value < limits::kMaxFrames ? value : 0;
}

std::int64_t LocalSet::position(std::uint16_t tag) const {
  const std::uint64_t value = number(tag);
  return value < limits::kMaxFrames || ~value < limits::kMaxFrames ? static_cast<std::int64_t>(value) : 0;
}

Ratio LocalSet::ratio(std::uint16_t tag) const {
  const ByteView bytes = field(tag);
  if (bytes.size() != 8 || bytes[0] >= 0x80 || bytes[4] >= 0x80) return {};
  return Ratio::of(big_endian(bytes.first(4)), big_endian(bytes.last(4)));
}

LocalSet::Batch LocalSet::batch(std::uint16_t tag, std::size_t least_item_bytes) const {
  const ByteView bytes = field(tag);
  if (bytes.size() < kBatchHeaderBytes) return {};
  const std::uint64_t item_bytes = big_endian(bytes.subspan(4, 4));
  const std::uint64_t all_bytes = big_endian(bytes.first(4)) * item_bytes;
  if (item_bytes < least_item_bytes || all_bytes > bytes.size() - kBatchHeaderBytes) return {};
  return {bytes.subspan(kBatchHeaderBytes, all_bytes), item_bytes};
}

}  // namespace airpatch::media::mxf
