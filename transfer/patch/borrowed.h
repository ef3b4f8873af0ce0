// What a new version copies from files other than the one that it replaces. It is kept apart from the plan, so that
// to a stored patch and to the way back these bytes are literals, and neither depends on another file.
// It shares the ownership of its bases, and is for one thread.
#pragma once

#include <memory>
#include <vector>

#include "hashgen/version_source.h"
#include "transfer/patch/plan.h"

namespace airpatch {

struct Borrowed {
  // A copy's old offset names its source: base N lies at N times this. The gaps keep two bases' copies from joining.
  static constexpr std::uint64_t kBaseStride = 2 * limits::kMaxFileBytes;

  std::vector<std::shared_ptr<const VersionSource>> bases;
  Plan plan;

  // All the bases as one. What cannot be read comes out as zeros, and so fails its proof. Borrows this object.
  [[nodiscard]] Readable content() const;

  // Shares extents with the bases where the file system can. `file` is to hold `ranges` of the result end to end,
  // from `start` on. Returns the copies that it holds now, with their places in it as their old offsets. They are
  // not proven, and the bytes between them are not the result's.
  Plan clone_into(File& file, std::uint64_t start, std::span<const ByteRange> ranges) const;
};

}  // namespace airpatch
