// Reading past the page cache, with O_DIRECT. A CacheBypass owns its own descriptors of the file, so it may outlive the
// File that it was made from.
#pragma once

#include "common/file.h"

namespace airpatch {

// Reads the parts of a file that are not in the page cache straight from the disk. Indexing an archive then does not
// evict what a playout server has cached, and saves a copy. Threads may share one.
class CacheBypass {
 public:
  static constexpr std::size_t kAlignment = 4096;

  explicit CacheBypass(const File& file);

  // False if the range is cached or cannot be read this way; read it as usual then. Its offset and `into` are
  // aligned, and `into` has room for its length rounded up.
  [[nodiscard]] bool read_if_uncached(ByteRange range, MutableBytes into) const;

 private:
  Descriptor probe_;
  Descriptor direct_;
};

}  // namespace airpatch
