// The picture of a comparison, for the comparison page and the dashboard. A plain function, for any thread.
#pragma once

#include <span>
#include <string>

#include "compare/comparison.h"

namespace airpatch {

// Both versions as bars, with what they share drawn between them: by frames and tracks if they have any, or else by
// bytes. An inline SVG of bounded size that fills its parent's width and takes its text colour. It has presentation
// attributes only, so a strict content security policy lets it through, and it holds no text from the files.
std::string render_timeline_svg(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs);

}  // namespace airpatch
