// Makes sidecars. A writer owns the file that it fills, and is for one thread at a time.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <vector>

#include "common/error.h"
#include "common/monitor.h"
#include "common/pending_file.h"
#include "hashgen/sidecar.h"

namespace airpatch {

// Streams block digests to disk, so that a sidecar is never held in memory while it is made.
// Nothing is synced: a sidecar that a power cut tears fails its checksums and is rebuilt.
class SidecarWriter {
 public:
  // A new sidecar, which appears whole at finish(). Where the folder cannot take one, or its disk fills up, it is
  // kept in memory.
  explicit SidecarWriter(const Location& destination);
  // Changes the sidecar at `destination` in place, if that is `current`. Blocks that are not put stay as they are.
  static std::unique_ptr<SidecarWriter> amend(const Location& destination, const Sidecar& current);
  explicit SidecarWriter(File file) : direct_(std::move(file)) {}

  // In any order; consecutive calls are joined into large writes.
  void put(std::uint64_t first_block, Digests digests);
  // The blocks that have been put, which must be those of `manifest`. Later ones may follow while it is in use.
  Sidecar so_far(std::shared_ptr<const Manifest> manifest, const FileIdentity& identity);
  Sidecar finish(std::shared_ptr<const Manifest> manifest, const FileIdentity& identity);

  // Why the sidecar is not on disk, if it is not.
  [[nodiscard]] const std::optional<Error>& unsaved() const { return unsaved_; }

 private:
  File& file() { return pending_ ? pending_->file() : direct_.value(); }
  void flush();
  void write(std::uint64_t offset, ByteView bytes);
  void move_to_memory(const Error& reason);

  std::optional<PendingFile> pending_;
  std::optional<File> direct_;
  std::optional<Error> unsaved_;
  std::chrono::system_clock::time_point begun_ = std::chrono::system_clock::now();
  std::uint64_t buffer_first_block_ = 0;
  std::vector<Digest> buffer_;
};

// A writer for `after` that already has the block digests of the spans that lie unchanged in `before`. That is
// `holder`, which has the blocks of `before` or is null, if all of them keep their places in the table.
std::unique_ptr<SidecarWriter> carry_over_blocks(std::unique_ptr<SidecarWriter> holder, const Sidecar& before,
                                                 const Manifest& after, const Location& destination);

// Renames a file that has a sidecar's name but is no sidecar, not even a damaged one, so that it is not lost.
void set_aside_foreign_file(const Location& destination, Monitor& monitor);

}  // namespace airpatch
