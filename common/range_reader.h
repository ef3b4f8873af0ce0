#pragma once

#include <functional>
#include <span>

#include "common/file.h"

namespace airpatch {

// Reads ascending ranges of a file as one stream. An edit can leave a few changed bytes in every frame, which the
// kernel's read-ahead cannot guess, so the next ranges are announced before they are needed. Borrows both arguments.
class RangeReader {
 public:
  RangeReader(const File& file, std::span<const ByteRange> ranges)
      : file_(file), ranges_(ranges), total_(total_length(ranges)) {}

  [[nodiscard]] std::uint64_t remaining() const { return total_ - read_.total; }
  // Fills as much of `buffer` as the ranges still can, and returns that part. `on_piece` sees where each piece came
  // from.
  using PieceVisitor = std::function<void(std::uint64_t offset, ByteView bytes)>;
  MutableBytes read(MutableBytes buffer, const PieceVisitor& on_piece = {});

 private:
  struct Cursor {
    std::size_t range = 0;
    std::uint64_t within = 0;
    std::uint64_t total = 0;
  };

  // The next piece, of at most `most` bytes.
  ByteRange advance(Cursor& cursor, std::uint64_t most) const;
  void announce_ahead();

  const File& file_;
  std::span<const ByteRange> ranges_;
  std::uint64_t total_;
  Cursor read_;
  Cursor announced_;
};

}  // namespace airpatch
