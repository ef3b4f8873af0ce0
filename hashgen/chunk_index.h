// The spans and block digests of one stretch of a file, small enough to be cut and hashed while it is in the
// processor's cache. It keeps no bytes, and serves one thread.
#pragma once

#include <functional>
#include <vector>

#include "hashgen/cutter.h"
#include "hashgen/md5_batch.h"

namespace airpatch {

inline constexpr std::size_t kChunkBytes = 2 * kMiB;

struct ChunkIndex {
  // Cuts as much of `window` as the cutter can decide, or until `goes_on` says no to a span's successor. Returns the
  // bytes that it cut.
  ByteView cut(Cutter& cutter, ByteView window, bool at_end, const std::function<bool(const Span&)>& goes_on = {});
  // Gives the spans their digests. With a block size of 0 it leaves out the blocks.
  void hash(ByteView cut_bytes, std::uint32_t block_bytes);

  std::vector<Span> spans;
  std::vector<Digest> blocks;
  Md5Batch md5;
};

}  // namespace airpatch
