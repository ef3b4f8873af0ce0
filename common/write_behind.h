// Overlaps writing a file with flushing it. This is only a hint to the kernel: nothing is durable until the file is
// synced. It borrows the file, and serves one thread.
#pragma once

#include "common/file.h"
#include "common/limits.h"

namespace airpatch {

// Starts the disk on a file that is being written from left to right, so that it works while we do and the final
// sync has little to wait for.
class WriteBehind {
 public:
  explicit WriteBehind(const File& file) : file_(file) {}

  void written_up_to(std::uint64_t offset) {
    // Whole steps only: a large page that is written again while the disk has it would go out twice.
    const std::uint64_t end = offset / kStep * kStep;
    if (end <= started_to_) return;
    file_.start_writeback({started_to_, end - started_to_});
    started_to_ = end;
  }

 private:
  static constexpr std::uint64_t kStep = 4 * kMiB;

  const File& file_;
  std::uint64_t started_to_ = 0;
};

}  // namespace airpatch
