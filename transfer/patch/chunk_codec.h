// Compresses literals a chunk at a time, for patches and for the wire.
//
// After an edit every frame's glue differs a little, and lies between essence that does not compress. zstd
// speeds up over such essence and jumps past the glue, so the two are taken apart first.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hashgen/manifest.h"

namespace airpatch {

inline constexpr std::size_t kLiteralChunkBytes = 256 * kKiB;

class ChunkPacker {
 public:
  // Borrows the manifest of the version that the literals come from.
  ChunkPacker(const Manifest& source, std::size_t least_percent) : source_(source), least_percent_(least_percent) {}

  // The chunk's next bytes are `range` of that version.
  void add(ByteRange range);
  // Ends the chunk. Nothing unless the result is shorter than it.
  std::optional<Bytes> pack(ByteView chunk);

 private:
  const Manifest& source_;
  std::size_t least_percent_;
  std::vector<ByteRange> glue_;  // within the chunk
  std::uint64_t size_ = 0;
};

// At most kLiteralChunkBytes. Throws an input error about `subject`.
Bytes unpack_chunk(ByteView packed, const std::string& subject);

}  // namespace airpatch
