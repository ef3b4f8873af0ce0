#pragma once

#include <span>

#include "common/file.h"
#include "hashgen/manifest.h"

namespace airpatch {

// Completes what the klv grid's cutter found with the file's metadata and index tables, and labels the spans of
// clips with their frames. No cut moves. Whatever is missing or damaged is left unknown: only a failed read throws.
void add_timing(const File& file, std::span<Span> spans, media::Programme& programme);

}  // namespace airpatch
