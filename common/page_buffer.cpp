#include "common/page_buffer.h"

#include <sys/mman.h>

#include <new>

namespace airpatch {

PageBuffer::PageBuffer(std::size_t size) {
  if (size == 0) return;
  void* start = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  ::madvise(start, size, MADV_HUGEPAGE);
  bytes_ = {static_cast<std::uint8_t*>(start), size};
}

PageBuffer::~PageBuffer() {
  if (!bytes_.empty()) ::munmap(bytes_.data(), bytes_.size());
}

}  // namespace airpatch
