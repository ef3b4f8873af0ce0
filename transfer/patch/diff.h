#pragma once

#include "hashgen/indexer.h"
#include "transfer/patch/patch_header.h"

namespace airpatch {

// Writes the patch that turns the old version into the new one, durably. Both are on one grid.
// With `old_file`, block matches are also compared byte for byte, which rules out MD5 collisions.
PatchHeader write_diff(const Sidecar& old_version, const File* old_file, const IndexedFile& new_version,
                       const Location& destination, Monitor& monitor);

}  // namespace airpatch
