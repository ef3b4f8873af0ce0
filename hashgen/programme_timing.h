// The last step of indexing: it joins the spans to the timeline of their container. It keeps no state.
#pragma once

#include <memory>
#include <span>

#include "common/readable.h"
#include "hashgen/manifest.h"

namespace airpatch {

// Completes what the cutter found, and labels the spans of clips with their frames. No cut moves, and a grid that
// follows no container gets nothing. Whatever is missing or damaged is left unknown: only a failed read throws.
void add_timing(const Readable& file, GridKind grid, std::span<Span> spans, media::Programme& programme);

// The manifest of an earlier release, with all that this one reads of the file's timeline.
std::shared_ptr<const Manifest> timed_again(const Readable& file, const Manifest& manifest);

}  // namespace airpatch
