// How the watch's other threads get the attention of its own. Any thread may ring.
#pragma once

#include "common/file.h"

namespace airpatch::watch {

// Wakes a poll() from another thread.
class Doorbell {
 public:
  Doorbell();

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  void ring() const;
  void clear() const;

 private:
  Descriptor descriptor_;
};

}  // namespace airpatch::watch
