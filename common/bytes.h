// Bytes and ranges of them. Bytes owns its memory. ByteView, MutableBytes and the results of bytes_of() and text_of()
// only borrow, and must not outlive what they look at.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace airpatch {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;
using MutableBytes = std::span<std::uint8_t>;

// A stretch of a file, in bytes.
struct ByteRange {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;

  [[nodiscard]] std::uint64_t end() const { return offset + length; }
  bool operator==(const ByteRange&) const = default;
};

// Appends to an ascending list, and joins ranges that touch.
inline void append_range(std::vector<ByteRange>& ranges, ByteRange range) {
  if (!ranges.empty() && ranges.back().end() == range.offset) {
    ranges.back().length += range.length;
  } else if (range.length > 0) {
    ranges.push_back(range);
  }
}

inline std::uint64_t total_length(std::span<const ByteRange> ranges) {
  std::uint64_t total = 0;
  for (const ByteRange& range : ranges) total += range.length;
  return total;
}

// To the start of `into`. With g++ 12, std::ranges::copy would move them one at a time.
inline void copy_bytes(ByteView bytes, MutableBytes into) { std::copy_n(bytes.data(), bytes.size(), into.data()); }

inline ByteView bytes_of(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

inline std::string_view text_of(ByteView bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

constexpr std::uint64_t divide_up(std::uint64_t value, std::uint64_t unit) { return (value + unit - 1) / unit; }

}  // namespace airpatch
