// MD5 of many blocks at once, since MD5 is serial within a block. Each thread needs a batch of its own, which borrows
// the blocks and the places for their digests.
#pragma once

#include <cstdint>
#include <vector>

#include "common/bytes.h"
#include "common/digest.h"
#include "hashgen/kernels/kernel.h"

namespace airpatch {

// Hashes many blocks side by side, one in each vector lane. The longest go first, and a lane that finishes
// takes the next block at once, so lanes stay full although blocks differ in length.
class Md5Batch {
 public:
  explicit Md5Batch(const Kernel& kernel = active_kernel()) : kernel_(kernel) {}

  // At most 4,096 bytes. The block and `digest` must stay where they are until run().
  void add(ByteView block, Digest* digest) { jobs_.push_back({block, digest}); }
  // Cuts `span` into blocks. Returns the place after their last digest.
  Digest* add_span(ByteView span, std::uint32_t block_bytes, Digest* digests);
  void run();

  struct Job {
    ByteView block;
    Digest* digest;
  };

 private:
  const Kernel& kernel_;
  std::vector<Job> jobs_;
};

}  // namespace airpatch
