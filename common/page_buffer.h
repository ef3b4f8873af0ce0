// Memory for large tables and for direct reads. The buffer owns it, views of it last as long as the buffer, and nothing
// is locked.
#pragma once

#include <cstddef>

#include "common/bytes.h"

namespace airpatch {

// Zeroed, page-aligned memory straight from the kernel. It costs nothing until touched, and is returned when
// freed, which malloc does not promise in a server with many threads.
class PageBuffer {
 public:
  explicit PageBuffer(std::size_t size);
  PageBuffer(const PageBuffer&) = delete;
  PageBuffer& operator=(const PageBuffer&) = delete;
  ~PageBuffer();

  [[nodiscard]] MutableBytes bytes() const { return bytes_; }
  template <class Element>
  [[nodiscard]] std::span<Element> as() const {
    return {reinterpret_cast<Element*>(bytes_.data()), bytes_.size() / sizeof(Element)};
  }

 private:
  MutableBytes bytes_;
};

}  // namespace airpatch
