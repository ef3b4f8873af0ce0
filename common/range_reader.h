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
      : file_(file), ranges_(ranges), remaining_(total_length(ranges)) {}

  [[nodiscard]] std::uint64_t remaining() const { return remaining_; }
  // Fills as much of `buffer` as the ranges still can, and returns that part. `on_piece` sees where each piece came
  // from.
  using PieceVisitor = std::function<void(std::uint64_t offset, ByteView bytes)>;
  MutableBytes read(MutableBytes buffer, const PieceVisitor& on_piece = {});

 private:
  const File& file_;
  std::span<const ByteRange> ranges_;
  std::uint64_t remaining_;
  std::size_t current_ = 0;
  std::uint64_t done_in_current_ = 0;
  std::size_t announced_ = 0;
};

}  // namespace airpatch
