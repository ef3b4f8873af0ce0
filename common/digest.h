// The digests that name blocks, spans and versions, and the checksum of stored formats. None of them is proof against
// an attacker. Plain values and functions, for any thread; Digests only borrows.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>

#include "common/bytes.h"

namespace airpatch {

// 128 bits in their printed order: a block's MD5 or a span's XXH3-128.
struct Digest {
  std::array<std::uint8_t, 16> bytes{};

  // The first half, as a key for tables and trees.
  [[nodiscard]] std::uint64_t key() const {
    std::uint64_t key = 0;
    std::memcpy(&key, bytes.data(), sizeof key);
    return key;
  }
  [[nodiscard]] std::string hex() const;
  bool operator==(const Digest& other) const { return std::memcmp(bytes.data(), other.bytes.data(), 16) == 0; }
};

using Digests = std::span<const Digest>;

inline ByteView bytes_of(Digests digests) {
  return {reinterpret_cast<const std::uint8_t*>(digests.data()), digests.size_bytes()};
}

inline MutableBytes writable_bytes_of(std::span<Digest> digests) {
  return {reinterpret_cast<std::uint8_t*>(digests.data()), digests.size_bytes()};
}

Digest xxh128(ByteView data);
std::uint64_t xxh64(ByteView data);  // XXH3-64, the checksum of every format

// A fuzzer cannot guess checksums, so its build accepts them all and reaches the parsers behind them.
inline bool checksum_matches([[maybe_unused]] std::uint64_t stored, [[maybe_unused]] std::uint64_t computed) {
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
  return true;
#else
  return stored == computed;
#endif
}

}  // namespace airpatch
