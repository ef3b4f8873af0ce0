// The one applier behind push, pull, apply, commit and rollback. It borrows all that it is given, and runs on the
// caller's thread.
#pragma once

#include <span>
#include <vector>

#include "common/monitor.h"
#include "transfer/patch/delivery.h"
#include "transfer/patch/span_batch.h"

namespace airpatch {

struct AssemblyTarget {
  File& file;
  std::uint64_t start = 0;            // where in `file` the first span goes
  bool sparse = false;                // leave pages of zeros as holes
  BlockRecorder* recorder = nullptr;  // gets every span, once proven
  std::uint64_t earlier_bytes = 0;    // for progress: what other calls have written, and will
  std::uint64_t later_bytes = 0;
};

struct Assembly {
  std::uint64_t resumed_bytes = 0;
  std::vector<ByteRange> refetched;   // spans that came out wrong: a damaged base, or an MD5 collision
  std::vector<ByteRange> unproven{};  // those of a rewritable part, which are still wrong
};

std::vector<ByteRange> without_first_bytes(std::span<const ByteRange> ranges, std::uint64_t bytes);

// How many of the first bytes of `ranges` the target holds already, in whole proven spans.
std::uint64_t count_proven(const Manifest& result, std::span<const ByteRange> ranges, const AssemblyTarget& target,
                           Monitor& monitor);

// Makes `ranges` of the result again, which the target holds where the copies of `places` come from.
Assembly assemble_again(const Delivery& delivery, std::span<const ByteRange> ranges, const Plan& places,
                        const AssemblyTarget& target, Monitor& monitor);

// Writes `ranges` of the result, which hold whole spans, end to end into the target. On return every one of them
// has been checked against its digest. Nothing is synced.
//
// Whatever the target already holds is checked in the same way and kept as far as it is right. That is all there
// is to resuming: it needs no log, and trusts nothing that a crash may have torn.
Assembly assemble(const Delivery& delivery, std::span<const ByteRange> ranges, const AssemblyTarget& target,
                  Monitor& monitor);

}  // namespace airpatch
