// The work that a LiveFile does on a version before all of it is known. It borrows the lock, and is for its holder.
#pragma once

#include <optional>

#include "transfer/patch/outcome.h"
#include "transfer/patch/reverse_patch.h"
#include "transfer/store/local/incoming.h"

namespace airpatch {

// Receives the first parts of a version whose rest is still being indexed, or written. The mode is not known until the
// end, so it spools until a rebuild is certain. Only state files are written, and the change costs local copying alone.
//
// A finished source can send anything later, so its parts are taken only where that pays. Those of an arriving one are
// always taken, and synced, so that little is left when it ends.
class HeadStart {
 public:
  HeadStart(const StateLock& state, const SidecarStore& sidecars, UpdateOptions options, Monitor& monitor)
      : state_(state), options_(std::move(options)), monitor_(monitor), incoming_(state, sidecars, monitor) {}
  HeadStart(const HeadStart&) = delete;
  HeadStart& operator=(const HeadStart&) = delete;
  ~HeadStart();

  // `part` delivers the first spans of a file of `file_bytes`, and extends the part before.
  void advance(const Delivery& part, std::uint64_t file_bytes);

  Incoming& incoming() { return incoming_; }
  // Null unless the way back has been begun.
  ReversePatchWriter* undo() { return undo_.get(); }

 private:
  void advance_arriving(const Delivery& part);
  bool may_end_patched(const Delivery& part, const Plan& unmoved);
  bool can_patch(const Delivery& part);
  bool has_room_for(double bytes);

  const StateLock& state_;
  const UpdateOptions options_;
  Monitor& monitor_;
  Incoming incoming_;
  std::unique_ptr<ReversePatchWriter> undo_;
  std::uint64_t synced_bytes_ = 0;
  std::optional<bool> can_clone_;
};

}  // namespace airpatch
