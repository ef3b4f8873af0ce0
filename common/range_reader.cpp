#include "common/range_reader.h"

#include <algorithm>

#include "common/limits.h"

namespace airpatch {
namespace {

constexpr std::size_t kRangesAhead = 128;
constexpr std::uint64_t kAnnouncedBytes = 256 * kKiB;  // of each range; read-ahead takes over from there

}  // namespace

MutableBytes RangeReader::read(MutableBytes buffer, const PieceVisitor& on_piece) {
  buffer = buffer.first(std::min<std::uint64_t>(buffer.size(), remaining_));
  for (MutableBytes rest = buffer; !rest.empty();) {
    for (; announced_ < std::min(ranges_.size(), current_ + kRangesAhead); ++announced_) {
      file_.prefetch({ranges_[announced_].offset, std::min(ranges_[announced_].length, kAnnouncedBytes)});
    }
    const ByteRange& range = ranges_[current_];
    const std::size_t length = std::min<std::uint64_t>(rest.size(), range.length - done_in_current_);
    file_.read(range.offset + done_in_current_, rest.first(length));
    if (on_piece) on_piece(range.offset + done_in_current_, rest.first(length));
    rest = rest.subspan(length);
    done_in_current_ += length;
    if (done_in_current_ == range.length) {
      ++current_;
      done_in_current_ = 0;
    }
  }
  remaining_ -= buffer.size();
  return buffer;
}

}  // namespace airpatch
