// A set of conjunctions' keys that may claim too much. It tells a search which results are cached nowhere, and so not
// worth a lookup.
#pragma once

#include <cstdint>
#include <vector>

#include "common/encoding.h"

namespace airpatch::catalog {

// A plain value. It has the paper's 20,000 bytes, in which seven hashes keep false positives under 1% up to 16,000
// conjunctions.
class BloomFilter {
 public:
  static constexpr std::size_t kBits = 160'000;

  void add(std::uint64_t key);
  [[nodiscard]] bool may_hold(std::uint64_t key) const;
  BloomFilter& operator|=(const BloomFilter& other);
  bool operator==(const BloomFilter&) const = default;
  [[nodiscard]] std::uint64_t checksum() const;

  void write(ByteWriter& out) const;
  void read(ByteReader& in);
  // The gaps between the bits in which the two differ.
  void write_difference(ByteWriter& out, const BloomFilter& base) const;
  void apply_difference(ByteReader& in);

 private:
  std::vector<std::uint64_t> words_ = std::vector<std::uint64_t>(kBits / 64);
};

}  // namespace airpatch::catalog
