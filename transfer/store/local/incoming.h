// Where a new version's bytes wait until all are proven. An Incoming borrows the lock, and is for its holder.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "common/readable.h"
#include "transfer/patch/assembler.h"
#include "transfer/store/local/state_lock.h"

namespace airpatch {

// The state file in which the new version arrives: whole for a rebuild, and otherwise as a spool of some spans.
//
// It may be filled several times, each time from a delivery that extends the one before. It goes on from where it
// was. If the layout has changed it starts again, but takes no byte from the peer twice. Spans that the source has
// rewritten since, or that a rewritable part could not prove, are made again when the whole is delivered.
class Incoming {
 public:
  Incoming(const StateLock& state, const SidecarStore& sidecars, Monitor& monitor)
      : state_(state), sidecars_(sidecars), monitor_(monitor) {}

  // Opens what an interrupted transfer left, or creates it.
  File& file();

  // `file_bytes` is more than the delivery has, if that is of a part.
  void fill_whole(const Delivery& delivery, std::uint64_t file_bytes);
  // The spans that `kept` leaves out, end to end after room for a patch's header.
  void fill_spool(const Delivery& delivery, const Plan& kept);

  // The delivery's result, from the spool and the base, after fill_spool() with `kept`. Borrows both and this object.
  [[nodiscard]] Readable spooled_result(const Delivery& delivery, const Plan& kept);

  [[nodiscard]] bool is_whole() const { return is_whole_; }
  // After fill_whole(): holds the block digests.
  SidecarWriter& sidecar() { return *sidecar_; }
  [[nodiscard]] const Assembly& assembly() const { return assembly_; }

 private:
  void adopt_leftovers(const Delivery& delivery, bool wants_whole);
  void forget_rewritten(const Delivery& delivery);
  void fill(const Delivery& delivery, std::vector<ByteRange> ranges, bool whole);
  void assemble_rest(const Delivery& delivery, std::vector<ByteRange> ranges, bool whole);
  [[nodiscard]] bool continues_into(std::span<const ByteRange> ranges) const;
  [[nodiscard]] std::uint64_t start() const;

  const StateLock& state_;
  const SidecarStore& sidecars_;
  Monitor& monitor_;
  std::optional<File> file_;
  bool has_looked_for_leftovers_ = false;
  bool is_whole_ = false;
  std::vector<ByteRange> held_;   // of the result, and proven
  std::vector<ByteRange> stale_;  // except for these
  std::shared_ptr<const Manifest> held_of_;
  std::unique_ptr<SidecarWriter> sidecar_;
  Assembly assembly_;
  std::uint64_t later_bytes_ = 0;
};

}  // namespace airpatch
