// What is kept of a stream in order to read its timeline at the end: all that is not essence, and the first bytes of
// each element. That is mostly fill and the same few keys, so it is held compressed. For one thread.
#pragma once

#include <span>
#include <vector>

#include "common/readable.h"
#include "hashgen/manifest.h"

namespace airpatch {

class Skeleton {
 public:
  // The stream's next spans, and their bytes.
  void add(std::span<const Span> spans, ByteView bytes, const media::Container& container);
  // The stream so far, with zeros for what was not kept. Borrows this object.
  [[nodiscard]] Readable content();

 private:
  // A stretch of the stream. Its bytes run up to where the next one's start.
  struct Piece {
    std::uint64_t offset = 0;
    std::uint64_t kept_at = 0;
  };
  struct Page {
    Bytes stored;
    bool is_compressed = false;
  };

  void keep(ByteView bytes);
  void read(std::uint64_t offset, MutableBytes into);
  ByteView page(std::size_t index);

  std::uint64_t size_ = 0;
  Span last_;
  std::vector<Piece> pieces_;
  std::uint64_t kept_bytes_ = 0;
  std::uint64_t stored_bytes_ = 0;
  std::vector<Page> pages_;
  Bytes open_page_;
  std::pair<std::size_t, Bytes> last_read_{SIZE_MAX, {}};
};

}  // namespace airpatch
