// A quick way to tell that a digest is not among millions. A filter owns its memory. One thread adds, and afterwards
// any number may probe.
#pragma once

#include <algorithm>
#include <cstdint>

#include "common/page_buffer.h"

namespace airpatch {

// A Bloom filter over uniform 64-bit keys. Each key lives in one word, so a probe costs one cache miss.
// At 16 bits a key it passes about 1 stranger in 200.
class DigestFilter {
 public:
  explicit DigestFilter(std::uint64_t keys)
      : storage_(std::clamp<std::uint64_t>(keys / 4, 1024, kMostWords) * sizeof(std::uint64_t)),
        words_(storage_.as<std::uint64_t>()) {}

  void add(std::uint64_t key) { word_of(key) |= bits_of(key); }
  [[nodiscard]] bool may_hold(std::uint64_t key) const { return (word_of(key) & bits_of(key)) == bits_of(key); }
  void prefetch(std::uint64_t key) const { __builtin_prefetch(&word_of(key)); }

 private:
  static constexpr std::uint64_t kMostWords = 3 << 20;  // 24 MiB; past 12 million keys it only passes more

  [[nodiscard]] std::uint64_t& word_of(std::uint64_t key) const {
    return words_[((key >> 24 & 0xFFFF'FFFF) * words_.size()) >> 32];
  }
  static std::uint64_t bits_of(std::uint64_t key) {
    constexpr std::uint64_t kOne = 1;
    return kOne << (key & 63) | kOne << (key >> 6 & 63) | kOne << (key >> 12 & 63) | kOne << (key >> 18 & 63);
  }

  PageBuffer storage_;
  std::span<std::uint64_t> words_;
};

}  // namespace airpatch
