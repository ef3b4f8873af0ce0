// The one writer and the one bounds-checked reader behind every binary format. Integers are little-endian; a varint is
// unsigned LEB128, and a signed varint is zigzag-coded first. Each serves one thread. A writer owns its bytes, and the
// views that a reader returns point into its input.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "common/bytes.h"
#include "common/digest.h"

namespace airpatch {

class ByteWriter {
 public:
  void u8(std::uint8_t value) { bytes_.push_back(value); }
  void u32(std::uint32_t value) { fixed(value, 4); }
  void u64(std::uint64_t value) { fixed(value, 8); }
  void varint(std::uint64_t value);
  void signed_varint(std::int64_t value);
  void raw(ByteView bytes);
  void digest(const Digest& digest) { raw(digest.bytes); }
  void blob(ByteView bytes);  // a varint length, then the bytes
  void text(std::string_view text) { blob(bytes_of(text)); }
  void checksum() { u64(xxh64(bytes_)); }  // of everything written so far

  [[nodiscard]] ByteView view() const { return bytes_; }
  [[nodiscard]] std::size_t size() const { return bytes_.size(); }
  Bytes take() { return std::exchange(bytes_, {}); }

 private:
  void fixed(std::uint64_t value, std::size_t width);

  Bytes bytes_;
};

// Borrows `bytes`. Every fault throws an input error that reads "SUBJECT: CAUSE".
class ByteReader {
 public:
  ByteReader(ByteView bytes, std::string subject) : bytes_(bytes), subject_(std::move(subject)) {}

  std::uint8_t u8() { return raw(1)[0]; }
  std::uint32_t u32() { return static_cast<std::uint32_t>(fixed(4)); }
  std::uint64_t u64() { return fixed(8); }
  std::uint64_t big_endian(std::size_t width);  // for MXF
  std::uint64_t varint();
  std::uint64_t varint(std::uint64_t most, std::string_view what);
  std::int64_t signed_varint();
  ByteView raw(std::size_t length);
  Digest digest();
  ByteView blob(std::size_t most, std::string_view what) { return raw(varint(most, what)); }
  std::string text(std::size_t most, std::string_view what) { return std::string(text_of(blob(most, what))); }
  void checksum();  // of everything read so far

  [[nodiscard]] std::size_t remaining() const { return bytes_.size() - position_; }
  [[nodiscard]] const std::string& subject() const { return subject_; }
  void require(bool condition, std::string_view cause) const {
    if (!condition) fail(cause);
  }
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  std::uint64_t fixed(std::size_t width);

  ByteView bytes_;
  std::size_t position_ = 0;
  std::string subject_;
};

}  // namespace airpatch
