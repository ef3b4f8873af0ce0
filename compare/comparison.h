// Which bytes two versions share, found from their sidecars. Only sound that has been divided anew is read. This is the
// way into compare/. The functions keep no state and their results borrow nothing. A large comparison also uses
// oneTBB's threads.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "common/readable.h"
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

// The way back: the same runs from the new file to the old, in the old file's order, with each of its bytes once.
std::vector<Run> inverted(std::span<const Run> runs);
// `better`, and what they leave of `runs`.
std::vector<Run> overlaid(std::span<const Run> runs, std::span<const Run> better);

// Appends the bytes of a run of equal MD5s, less any whole span whose XXH3 proves the MD5s a collision.
void append_confirmed(std::vector<Run>& runs, const Manifest& old_version, const Manifest& new_version,
                      const BlockRun& run);

// Gives ascending ranges of the new version, joined. Over a network each call is a round trip, which may
// also bring what the runs that were `found` so far leave out.
using ByteFetcher = std::function<Bytes(std::span<const ByteRange> ranges, std::span<const Run> found)>;

// The bytes that are at hand for matching sound. Either content will do; an empty one is missing.
struct SoundAccess {
  Readable old_content{};
  Readable new_content{};
  ByteFetcher fetch_new{};  // without the new content; called at most once, for a few samples at each edit
};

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
                            std::optional<std::uint64_t> min_run = std::nullopt, const SoundAccess& sound = {});

}  // namespace airpatch
