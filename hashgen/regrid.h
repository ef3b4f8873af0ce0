// The two klv grids cut most files alike. Such a file's sidecar serves on both, so that neither an upgrade nor a peer
// of an earlier release has it indexed again. Plain functions, for any thread.
#pragma once

#include <optional>

#include "common/readable.h"
#include "hashgen/sidecar.h"

namespace airpatch {

// Whether the version is known to have the same spans, and so the same root, on `grid`.
bool is_alike_on(const Manifest& manifest, const Grid& grid);

// The grid that suits `content` today, if `grid` is what an earlier release would have chosen for it. Else `grid`.
Grid renewed(const Grid& grid, const Readable& content);

// The sidecar as it would be on `grid`, or nothing if only indexing can tell. Going to the later grid takes a look at
// the first frame and the end of the file, so without `content` only the way back is open.
std::optional<Sidecar> regrid(const Sidecar& sidecar, const Grid& grid, const Readable& content = {});

}  // namespace airpatch
