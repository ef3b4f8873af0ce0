// Decides what a new version can copy from an old one, from their digests alone. Plain functions, for any thread.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "compare/span_index.h"
#include "hashgen/sidecar.h"
#include "transfer/patch/plan.h"

namespace airpatch {

// Gives the new version's block digests for ascending ranges, joined. Over a network each call is a round trip.
using BlockFetcher = std::function<std::vector<Digest>(std::span<const BlockRange>)>;

// Where the blocks of unmatched spans are looked for. Looking everywhere takes a pass over all of the old version's.
enum class BlockSearch : std::uint8_t { everywhere, nearby, nowhere };

// What to plan, for a version that comes in parts.
struct PlanScope {
  std::vector<ByteRange> ranges;  // of whole spans; the others get no copies
  std::uint64_t old_offset = 0;   // where the copies before them lead to
  BlockSearch search = BlockSearch::everywhere;
  const SpanIndex* base_index = nullptr;  // if there is one already
};

// Matches whole spans first, then runs the comparator on the blocks of those that are left. Reads no media,
// and calls `fetch` at most twice. Both versions must be on one grid.
Plan make_plan(const Sidecar& base, const Manifest& result, const BlockFetcher& fetch, const PlanScope& scope);
inline Plan make_plan(const Sidecar& base, const Manifest& result, const BlockFetcher& fetch) {
  return make_plan(base, result, fetch, {{{0, result.file_bytes()}}});
}
Plan make_plan(const Sidecar& base, const Sidecar& result);

}  // namespace airpatch
