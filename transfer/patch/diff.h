// Writes whole patch files from local versions. Plain functions, for any thread.
#pragma once

#include "common/monitor.h"
#include "hashgen/version_source.h"
#include "transfer/patch/patch_header.h"

namespace airpatch {

// Writes the patch that turns the old version into the new one, durably. Both are on one grid.
// With `old_file`, block matches are also compared byte for byte, which rules out MD5 collisions.
// `output` is empty, and is not synced.
PatchHeader write_diff(const Sidecar& old_version, const File* old_file, const VersionSource& new_version, File& output,
                       Monitor& monitor);
// The same as a file that appears whole and durable.
PatchHeader write_diff(const Sidecar& old_version, const File* old_file, const VersionSource& new_version,
                       const Location& destination, Monitor& monitor);

}  // namespace airpatch
