// Brings a file's spans up to date when it is known where the file was written, and reads little else. The result is
// what indexing all of it would give. A plain function, for any thread.
#pragma once

#include <optional>
#include <vector>

#include "common/monitor.h"
#include "common/readable.h"
#include "hashgen/manifest.h"

namespace airpatch {

struct Recut {
  struct Blocks {
    std::uint64_t first = 0;
    std::vector<Digest> digests;
  };

  std::vector<Span> spans;
  media::Programme programme;  // not yet timed
  std::vector<Blocks> hashed;  // the other spans lie where they did, with the block digests that they had
};

// `before` is not empty, and `written` ascends. The size may have changed too. Gives nothing if elements of essence
// have come or gone, or if it cannot be sure of a label: then only indexing the whole file will do.
std::optional<Recut> recut(const Readable& content, const Manifest& before, std::span<const ByteRange> written,
                           Monitor& monitor);

}  // namespace airpatch
