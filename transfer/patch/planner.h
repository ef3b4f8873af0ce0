// Decides what a new version can copy from an old one, from their digests alone. Plain functions, for any thread.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "hashgen/sidecar.h"
#include "transfer/patch/plan.h"

namespace airpatch {

// Gives the new version's block digests for ascending ranges, joined. Over a network each call is a round trip.
using BlockFetcher = std::function<std::vector<Digest>(std::span<const BlockRange>)>;

// Matches whole spans first, then runs the comparator on the blocks of those that are left. Reads no media,
// and calls `fetch` at most twice. Both versions must be on one grid. Spans before `from` get no copies.
Plan make_plan(const Sidecar& base, const Manifest& result, const BlockFetcher& fetch, std::uint64_t from = 0);

Plan make_plan(const Sidecar& base, const Sidecar& result);

}  // namespace airpatch
