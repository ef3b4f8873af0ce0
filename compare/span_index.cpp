#include "compare/span_index.h"

namespace airpatch {

SpanIndex::SpanIndex(std::span<const Span> spans, std::size_t key_bytes)
    : spans_(spans), key_mask_(~std::uint64_t{0} >> (64 - (8 * key_bytes))), slots_((2 * spans.size()) + 1) {
  for (std::size_t index = 0; index < spans.size(); ++index) {
    std::uint32_t& slot = slots_[slot_of(spans[index])];
    if (slot == 0) slot = static_cast<std::uint32_t>(index + 1);
  }
}

std::size_t SpanIndex::slot_of(const Span& wanted) const {
  const std::uint64_t key = wanted.digest().key() & key_mask_;
  for (std::size_t slot = ((key & 0xFFFF'FFFF) * slots_.size()) >> 32;;
       slot = slot + 1 == slots_.size() ? 0 : slot + 1) {
    if (slots_[slot] == 0) return slot;
    const Span& held = spans_[slots_[slot] - 1];
    if ((held.digest().key() & key_mask_) == key && held.length() == wanted.length()) return slot;
  }
}

std::optional<std::size_t> SpanIndex::find(const Span& wanted) const {
  const std::uint32_t found = slots_[slot_of(wanted)];
  if (found == 0) return std::nullopt;
  return found - 1;
}

std::vector<std::vector<std::uint32_t>> spans_by_track(const Manifest& manifest) {
  std::vector<std::vector<std::uint32_t>> spans(manifest.programme().tracks.size());
  for (std::uint32_t index = 0; index < manifest.size(); ++index) {
    if (const std::uint32_t track = manifest.spans()[index].track(); track > 0) spans[track - 1].push_back(index);
  }
  return spans;
}

}  // namespace airpatch
