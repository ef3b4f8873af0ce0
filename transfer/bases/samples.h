// Which of a version's spans stand for it in the index of bases. Plain functions, for any thread.
//
// Each stretch of a file gives its span of the best rank, and a rank comes from the digest and the length alone. So two
// files that share a long run pick mostly the same spans in it, wherever it lies in each.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "hashgen/manifest.h"

namespace airpatch {

// Both take only the first bytes of a digest, so they serve an outline too.
using SampleKey = std::int64_t;
inline constexpr std::size_t kSampleDigestBytes = 6;
SampleKey sample_key(const Digest& digest);

// The indexes of one span from about each `stretch_bytes` of those that `which` counts. Glue is never taken.
std::vector<std::size_t> pick_samples(std::span<const Span> spans, std::span<const ByteRange> which,
                                      std::uint64_t stretch_bytes);

// What the index keeps of a file: its samples and its root, sorted and distinct.
std::vector<SampleKey> samples_of(const Manifest& manifest);

}  // namespace airpatch
