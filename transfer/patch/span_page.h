// A stretch of a span table, as patches and the protocol carry it. Lengths, labels and digests each form a column,
// which lets zstd reduce the labels and the repeated glue to almost nothing.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "common/encoding.h"
#include "hashgen/manifest.h"

namespace airpatch {

inline constexpr std::size_t kSpansPerPage = 32768;  // at most 27 bytes each, well within a message

// Writes the first `digest_bytes` of each digest. A span that `is_inherited` (by its place in `spans`) keeps only its
// labels, because the reader can work out the rest.
Bytes encode_span_page(std::span<const Span> spans, std::size_t digest_bytes,
                       const std::function<bool(std::size_t)>& is_inherited = {});

// Appends one to `most` spans. Inherited ones get length 0, and the missing part of a digest is zeros.
void decode_span_page(ByteReader& in, std::size_t digest_bytes, std::size_t most, std::vector<Span>& spans);

}  // namespace airpatch
