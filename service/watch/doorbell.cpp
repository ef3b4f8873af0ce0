#include "service/watch/doorbell.h"

#include <sys/eventfd.h>

namespace airpatch::watch {

Doorbell::Doorbell() : descriptor_(::eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
  if (descriptor() < 0) throw_errno("watch", "create an event descriptor");
}

void Doorbell::ring() const { ::eventfd_write(descriptor(), 1); }

void Doorbell::clear() const {
  eventfd_t rings = 0;
  ::eventfd_read(descriptor(), &rings);
}

}  // namespace airpatch::watch
