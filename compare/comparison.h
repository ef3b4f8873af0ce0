// Which bytes two versions share, found from their sidecars alone. This is the way into compare/. The functions keep no
// state and their results borrow nothing. A large comparison also uses oneTBB's threads.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "compare/block_run.h"
#include "hashgen/sidecar.h"

namespace airpatch {

// Bytes that two files share.
struct Run {
  std::uint64_t old_offset = 0;
  std::uint64_t new_offset = 0;
  std::uint64_t length = 0;

  [[nodiscard]] std::uint64_t old_end() const { return old_offset + length; }
  [[nodiscard]] std::uint64_t new_end() const { return new_offset + length; }
  bool operator==(const Run&) const = default;
};

// Appends to a list in the new file's order, and joins runs that continue each other.
void append_run(std::vector<Run>& runs, const Run& run);

// Appends the bytes of a run of equal MD5s, less any whole span whose XXH3 proves the MD5s a collision.
void append_confirmed(std::vector<Run>& runs, const Manifest& old_version, const Manifest& new_version,
                      const BlockRun& run);

struct Comparison {
  bool identical = false;  // by the span digests, so that an MD5 collision cannot fake it
  std::uint64_t old_bytes = 0;
  std::uint64_t new_bytes = 0;
  std::uint64_t common_bytes = 0;  // of the new file
  std::vector<Run> runs;

  [[nodiscard]] std::uint64_t changed_bytes() const { return new_bytes - common_bytes; }
};

// Both must be on one grid. See RunSearch for `min_run`.
Comparison compare_sidecars(const Sidecar& old_version, const Sidecar& new_version,
                            std::optional<std::uint64_t> min_run = std::nullopt);

}  // namespace airpatch
