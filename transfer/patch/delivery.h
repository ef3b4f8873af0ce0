#pragma once

#include <memory>
#include <vector>

#include "hashgen/indexer.h"
#include "transfer/patch/plan.h"

namespace airpatch {

// Where the bytes come from that a plan does not copy: a peer, or a patch file.
class LiteralSource {
 public:
  LiteralSource() = default;
  LiteralSource(const LiteralSource&) = delete;
  LiteralSource& operator=(const LiteralSource&) = delete;
  virtual ~LiteralSource() = default;

  // Announces ascending ranges of the result. read() then gives them end to end.
  virtual void request(std::vector<ByteRange> ranges) = 0;
  virtual void read(MutableBytes into) = 0;

  // A peer can send any span whole; a patch has only its literals.
  [[nodiscard]] virtual bool can_send_anything() const = 0;
  // The error for a span that failed its proof and cannot be mended.
  [[nodiscard]] virtual Error unprovable(const PlacedSpan& span) = 0;
  // Whether what arrived is worth keeping after this failure, for a later try to resume from.
  [[nodiscard]] virtual bool may_resume_after(const Error& /*error*/) const { return false; }
};

// Everything needed to make a new version.
struct Delivery {
  const IndexedFile* base = nullptr;  // null: there is no old version
  std::shared_ptr<const Manifest> result;
  Plan plan;
  std::uint64_t hole_bytes = 0;  // of the new version; above 0, pages of zeros are left as holes
  LiteralSource* literals = nullptr;

  [[nodiscard]] const Sidecar& base_sidecar() const {
    static const Sidecar empty;
    return base == nullptr ? empty : base->sidecar;
  }
  [[nodiscard]] const Manifest& base_manifest() const { return base_sidecar().manifest(); }
};

}  // namespace airpatch
