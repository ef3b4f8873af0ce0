#include "common/range_reader.h"

#include <algorithm>

#include "common/limits.h"

namespace airpatch {
namespace {

constexpr std::size_t kRangesAhead = 128;
constexpr std::uint64_t kBytesAhead = 8 * kMiB;
constexpr std::uint64_t kAnnouncementBytes = 128 * kKiB;  // the kernel may ignore the rest of a longer one
// The kernel's own read-ahead is quicker on a long range, but runs megabytes past the end of a short one.
constexpr std::uint64_t kLongRangeBytes = 256 * kMiB;

}  // namespace

ByteRange RangeReader::advance(Cursor& cursor, std::uint64_t most) const {
  const ByteRange& range = ranges_[cursor.range];
  const ByteRange piece{range.offset + cursor.within, std::min(most, range.length - cursor.within)};
  cursor.total += piece.length;
  cursor.within += piece.length;
  if (cursor.within == range.length) cursor = {cursor.range + 1, 0, cursor.total};
  return piece;
}

void RangeReader::announce_ahead() {
  while (announced_.range < std::min(ranges_.size(), read_.range + kRangesAhead) &&
         announced_.total < read_.total + kBytesAhead) {
    const bool is_long = ranges_[announced_.range].length >= kLongRangeBytes;
    const ByteRange piece = advance(announced_, is_long ? total_ : kAnnouncementBytes);
    if (!is_long) content_.prefetch(piece);
  }
}

MutableBytes RangeReader::read(MutableBytes buffer, const PieceVisitor& on_piece) {
  buffer = buffer.first(std::min<std::uint64_t>(buffer.size(), remaining()));
  for (MutableBytes rest = buffer; !rest.empty();) {
    announce_ahead();
    const ByteRange piece = advance(read_, rest.size());
    content_.read(piece.offset, rest.first(piece.length));
    if (on_piece) on_piece(piece.offset, rest.first(piece.length));
    rest = rest.subspan(piece.length);
  }
  return buffer;
}

}  // namespace airpatch
