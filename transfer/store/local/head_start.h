// The work that a LiveFile does on a version before all of it is known. It borrows the lock, and is for its holder.
#pragma once

#include <optional>

#include "transfer/patch/outcome.h"
#include "transfer/store/local/incoming.h"

namespace airpatch {

// Receives the first parts of a version whose rest is still being indexed. The mode is not known until the end, so
// it spools until a rebuild is certain. Only `incoming` is written, and the change costs local copying alone.
class HeadStart {
 public:
  HeadStart(const StateLock& state, const SidecarStore& sidecars, UpdateOptions options, Monitor& monitor)
      : state_(state), options_(std::move(options)), incoming_(state, sidecars, monitor) {}

  // `part` delivers the first spans of a file of `file_bytes`, and extends the part before.
  void advance(const Delivery& part, std::uint64_t file_bytes);

  Incoming& incoming() { return incoming_; }

 private:
  bool can_patch(const Delivery& part);
  bool has_room_for(double bytes);

  const StateLock& state_;
  const UpdateOptions options_;
  Incoming incoming_;
  std::optional<bool> can_clone_;
};

}  // namespace airpatch
