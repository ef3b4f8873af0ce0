// Which bytes of a file have been written, in bounded memory. For one thread at a time.
#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "common/bytes.h"

namespace airpatch::watch {

class WriteLog {
 public:
  // 4 MB of tree. Past that the narrowest gaps are closed, so the log then names some bytes that were not written.
  static constexpr std::size_t kMostRanges = 65'536;

  void add(ByteRange range);
  void cut_to(std::uint64_t size);
  [[nodiscard]] bool empty() const { return ends_.empty(); }
  // Ascending, and no two touch.
  [[nodiscard]] std::vector<ByteRange> ranges() const;

 private:
  void coarsen();

  std::map<std::uint64_t, std::uint64_t> ends_;  // by start
};

}  // namespace airpatch::watch
