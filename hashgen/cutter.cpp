#include "hashgen/cutter.h"

#include <algorithm>

#include "hashgen/element_cutter.h"
#include "hashgen/kernels/kernel.h"

namespace airpatch {
namespace {

// An anchor comes 16 KiB after the minimum on average, so spans average 32 KiB and half the bytes are searched.
// An edit costs about one span more than its size. The minimum keeps a sidecar under 0.7% on any input.
constexpr std::size_t kMinContentSpan = 16 * kKiB;
constexpr std::size_t kMaxContentSpan = 256 * kKiB;
constexpr std::size_t kFixedSpan = 256 * kKiB;

std::optional<Cut> unlabelled(std::optional<std::size_t> length) {
  if (!length) return std::nullopt;
  return Cut{*length};
}

class ContentCutter : public Cutter {
 public:
  std::optional<Cut> next(ByteView window, bool at_end) override { return unlabelled(cut_at_anchor(window, at_end)); }
};

class FixedCutter : public Cutter {
 public:
  explicit FixedCutter(std::uint32_t block_bytes) : span_bytes_(kFixedSpan / block_bytes * block_bytes) {}
  std::optional<Cut> next(ByteView window, bool at_end) override {
    return unlabelled(cut_at_length(span_bytes_, window, at_end));
  }

 private:
  std::size_t span_bytes_;
};

}  // namespace

std::optional<std::size_t> cut_at_length(std::size_t length, ByteView window, bool at_end) {
  if (window.size() < length && !at_end) return std::nullopt;
  return std::min(length, window.size());
}

std::optional<std::size_t> cut_at_anchor(ByteView window, bool at_end) {
  const std::size_t end = std::min(window.size(), kMaxContentSpan);
  if (end > kMinContentSpan) {
    const std::size_t anchor = active_kernel().find_anchor(window.data(), kMinContentSpan, end);
    if (anchor < end) return anchor;
  }
  return cut_at_length(kMaxContentSpan, window, at_end);
}

std::unique_ptr<Cutter> make_cutter(const Grid& grid, const Readable& whole) {
  if (const media::Container* container = container_followed(grid.kind, whole)) {
    return std::make_unique<ElementCutter>(container->element_finder(whole), grid,
                                           container != container_of(grid.kind));
  }
  if (grid.kind == GridKind::content) return std::make_unique<ContentCutter>();
  return std::make_unique<FixedCutter>(grid.block_bytes);
}

}  // namespace airpatch
