#include "service/watch/mount/write_log.h"

#include <algorithm>
#include <iterator>

namespace airpatch::watch {

void WriteLog::add(ByteRange range) {
  if (range.length == 0) return;
  auto next = ends_.upper_bound(range.offset);
  const bool continues = next != ends_.begin() && std::prev(next)->second >= range.offset;
  std::uint64_t& end = (continues ? std::prev(next) : ends_.emplace_hint(next, range.offset, 0))->second;
  end = std::max(end, range.end());
  for (; next != ends_.end() && next->first <= end; next = ends_.erase(next)) end = std::max(end, next->second);
  if (ends_.size() > kMostRanges) coarsen();
}

void WriteLog::cut_to(std::uint64_t size) {
  ends_.erase(ends_.lower_bound(size), ends_.end());
  if (!ends_.empty()) ends_.rbegin()->second = std::min(ends_.rbegin()->second, size);
}

std::vector<ByteRange> WriteLog::ranges() const {
  std::vector<ByteRange> ranges;
  ranges.reserve(ends_.size());
  for (const auto& [start, end] : ends_) ranges.push_back({start, end - start});
  return ranges;
}

// Closes the narrower half of the gaps.
void WriteLog::coarsen() {
  std::vector<std::pair<std::uint64_t, std::uint64_t>> gaps;  // the width, and the start of the range that follows
  for (auto before = ends_.begin(), after = std::next(before); after != ends_.end(); before = after++) {
    gaps.emplace_back(after->first - before->second, after->first);
  }
  const auto middle = gaps.begin() + (std::ssize(gaps) / 2);
  std::ranges::nth_element(gaps, middle);
  for (auto gap = gaps.begin(); gap != middle; ++gap) {
    const auto after = ends_.find(gap->second);
    std::prev(after)->second = after->second;
    ends_.erase(after);
  }
}

}  // namespace airpatch::watch
