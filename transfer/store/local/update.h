// The order of writes that takes a file from one version to the next. docs/safety.md derives it.
// An update borrows all its parts, and runs on the thread that holds the lock.
#pragma once

#include <functional>

#include "transfer/patch/delivery.h"
#include "transfer/patch/outcome.h"
#include "transfer/patch/reverse_patch.h"
#include "transfer/store/local/incoming.h"
#include "transfer/store/local/state_lock.h"

namespace airpatch {

struct Update {
  const StateLock& state;
  const SidecarStore& sidecars;
  const Delivery& delivery;
  Incoming& incoming;  // unused so far, or with a head start on this delivery
  UpdateOptions options;
  bool base_is_live = true;   // false: the base is another file, and whatever has the name is replaced
  bool keep_previous = true;  // false for a rollback, which uses up a previous version instead of making one
  // Closes the base's file for good, if that is in the way of the rename.
  std::function<void()> close_base{};
  ReversePatchWriter* undo = nullptr;  // begun by a head start, in the state file for it
  // Stop once the version is built, proven and durable. A folder's change publishes it with those of its other files.
  bool only_prepares = false;

  [[nodiscard]] bool keeps_history() const {
    return delivery.base != nullptr && base_is_live && keep_previous && options.keep > 0;
  }
  [[nodiscard]] Location sidecar_location() const { return sidecars.location_for(state.media()); }
};

// If this throws, the file is still the old version, or a journal leads back to it. Only a failure of the last
// rename or sync can leave the new version, live or ready for recovery to publish.
Outcome run_update(const Update& update, Monitor& monitor);

}  // namespace airpatch
