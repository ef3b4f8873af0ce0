// Finds the timecode that a file's frames carry. A plain function, for any thread and any metadata.
#pragma once

#include "media/mxf/packages.h"

namespace airpatch::media::mxf {

// `lead` is the track whose edit rate the programme has. Past limits::kMaxTimecodeBreaks, one more break is kept.
Clock clock_of(const Packages& packages, const PackageTrack& lead);

}  // namespace airpatch::media::mxf
