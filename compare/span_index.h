// A hash table over one version's spans, for matching whole spans without their blocks. It never changes once built, so
// threads may share it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "hashgen/manifest.h"

namespace airpatch {

// Finds spans by length and the first `key_bytes` of their digest, from 4 to 8. Borrows the spans.
class SpanIndex {
 public:
  explicit SpanIndex(std::span<const Span> spans, std::size_t key_bytes = 8);

  // The first such span.
  [[nodiscard]] std::optional<std::size_t> find(const Span& wanted) const;

 private:
  [[nodiscard]] std::size_t slot_of(const Span& wanted) const;

  std::span<const Span> spans_;
  std::uint64_t key_mask_;
  std::vector<std::uint32_t> slots_;  // index + 1, or 0
};

// For each track of the programme, the numbers of its spans.
std::vector<std::vector<std::uint32_t>> spans_by_track(const Manifest& manifest);

}  // namespace airpatch
