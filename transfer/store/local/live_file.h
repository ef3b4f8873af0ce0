#pragma once

#include <optional>

#include "hashgen/growing_index.h"
#include "transfer/patch/delivery.h"
#include "transfer/patch/outcome.h"
#include "transfer/patch/patch_source.h"
#include "transfer/store/local/head_start.h"
#include "transfer/store/local/state_lock.h"

namespace airpatch {

// A file that this object alone may change. The constructor waits for the lock and recovers from any crash.
class LiveFile {
 public:
  LiveFile(const Location& media, IndexOptions indexing, Monitor& monitor);

  [[nodiscard]] std::string label() const { return state_.label(); }

  // The file with a sidecar on `grid`, or on any grid; null if it does not exist. Valid until the next call.
  const IndexedFile* current(const GridRequest& grid = {});

  // Begins what current() will wait for, and which ends this pointer's life. Null if the file does not exist.
  GrowingIndex* start_indexing();
  // Nothing if an interrupted transfer left something to resume from. Borrows `options`.
  std::optional<HeadStart> head_start(const UpdateOptions& options);

  // The delivery's base is current(), or another file whose patched copy takes this one's name.
  Outcome update(const Delivery& delivery, const UpdateOptions& options, Incoming* begun = nullptr);

  Outcome apply(PatchSource& patch, const UpdateOptions& options);
  // These two patch in place if `options` or the original push asked for that.
  Outcome commit(UpdateOptions options);
  Outcome rollback(UpdateOptions options);
  // Drops the staged version, whatever an interrupted transfer left, and a deleted file's previous versions.
  Outcome discard();

  // The open file that an update replaced. Whoever closes it last waits while its space is freed.
  std::optional<File> take_old_version();

 private:
  Outcome run(const Delivery& delivery, Incoming& incoming, const UpdateOptions& options, bool keep_previous);

  StateLock state_;
  IndexOptions indexing_;
  Monitor& monitor_;
  std::optional<GrowingIndex> growing_;
  std::optional<IndexedFile> current_;
};

// open_indexed(), after any interrupted in-place patch has been finished or undone.
IndexedFile open_recovered(const Location& media, const IndexOptions& options, Monitor& monitor);

// The same for GrowingIndex.
std::unique_ptr<GrowingIndex> grow_recovered(const Location& media, const IndexOptions& options, Monitor& monitor);

// Takes no lock, so it answers while a transfer runs.
FileStatus read_status(const Location& media, const IndexOptions& indexing, Monitor& monitor);

}  // namespace airpatch
