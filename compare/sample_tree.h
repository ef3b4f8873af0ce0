// The paper's sorted tree, in which a stride pass looks up the new file's samples. It owns its memory and keeps no
// reference to the block table.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "common/digest.h"
#include "common/page_buffer.h"

namespace airpatch {

// The old file's samples in a static B+-tree. A sample is 32 bits of a digest above a block number, so equal blocks
// lie together in file order, and a node of eight fills one cache line. Callers confirm a hit on the whole digest.
// Immutable, so threads may share it.
class SampleTree {
 public:
  using Sample = std::uint64_t;

  // Samples blocks 0, stride, 2 * stride and so on.
  SampleTree(Digests blocks, std::uint64_t stride);

  static std::uint64_t block_of(Sample sample) { return sample & 0xFFFF'FFFF; }

  // Looks up blocks 0, stride, 2 * stride and so on, one for each of `hits`. A 0 there means that no sample equals it.
  void look_up(Digests blocks, std::uint64_t stride, std::span<std::uint8_t> hits) const;
  // Up to `reach` samples that may equal `digest`, on either side of block `near`.
  [[nodiscard]] std::span<const Sample> find_near(const Digest& digest, std::uint64_t near, std::size_t reach) const;

 private:
  // The place in `level` of the first key in `node` that is not smaller.
  [[nodiscard]] std::size_t descend(std::size_t level, std::size_t node, Sample wanted) const;
  [[nodiscard]] std::size_t lower_bound(Sample wanted) const;

  std::size_t size_;
  PageBuffer storage_;
  std::vector<std::span<Sample>> levels_;  // the leaves first; each key above is the largest of one node below
};

}  // namespace airpatch
