#include "common/encoding.h"

#include <algorithm>

#include "common/error.h"

namespace airpatch {

void ByteWriter::fixed(std::uint64_t value, std::size_t width) {
  for (std::size_t i = 0; i < width; ++i) u8(static_cast<std::uint8_t>(value >> (8 * i)));
}

void ByteWriter::varint(std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) u8(static_cast<std::uint8_t>(value | 0x80));
  u8(static_cast<std::uint8_t>(value));
}

void ByteWriter::signed_varint(std::int64_t value) {
  varint((static_cast<std::uint64_t>(value) << 1) ^ static_cast<std::uint64_t>(value >> 63));
}

void ByteWriter::raw(ByteView bytes) {
  const std::size_t start = bytes_.size();
  bytes_.resize(start + bytes.size());
  copy_bytes(bytes, std::span(bytes_).subspan(start));
}

void ByteWriter::blob(ByteView bytes) {
  varint(bytes.size());
  raw(bytes);
}

ByteView ByteReader::raw(std::size_t length) {
  require(length <= remaining(), "it is cut short");
  position_ += length;
  return bytes_.subspan(position_ - length, length);
}

std::uint64_t ByteReader::fixed(std::size_t width) {
  const ByteView bytes = raw(width);
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < width; ++i) value |= std::uint64_t{bytes[i]} << (8 * i);
  return value;
}

std::uint64_t ByteReader::big_endian(std::size_t width) {
  std::uint64_t value = 0;
  for (const std::uint8_t byte : raw(width)) value = (value << 8) | byte;
  return value;
}

std::uint64_t ByteReader::varint() {
  std::uint64_t value = 0;
  for (unsigned shift = 0;; shift += 7) {
    const std::uint8_t byte = u8();
    require(shift < 63 || byte <= 1, "a number is too large");
    value |= std::uint64_t{byte & 0x7FU} << shift;
    if (byte < 0x80) return value;
  }
}

std::uint64_t ByteReader::varint(std::uint64_t most, std::string_view what) {
  const std::uint64_t value = varint();
  if (value > most) {
    fail(std::string(what) + " is " + std::to_string(value) + ", above the limit of " + std::to_string(most));
  }
  return value;
}

std::int64_t ByteReader::signed_varint() {
  const std::uint64_t value = varint();
  return static_cast<std::int64_t>((value >> 1) ^ (0 - (value & 1)));
}

Digest ByteReader::digest() {
  Digest digest;
  std::ranges::copy(raw(digest.bytes.size()), digest.bytes.begin());
  return digest;
}

void ByteReader::checksum() {
  const std::uint64_t expected = xxh64(bytes_.first(position_));
  require(checksum_matches(u64(), expected), "its checksum does not match");
}

void ByteReader::fail(std::string_view cause) const { throw Error(ErrorKind::input, subject_, cause); }

}  // namespace airpatch
