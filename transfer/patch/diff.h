// Writes whole patch files from local versions. Plain functions, for any thread.
#pragma once

#include "common/monitor.h"
#include "hashgen/version_source.h"
#include "transfer/patch/patch_header.h"
#include "transfer/patch/plan.h"

namespace airpatch {

// Writes the patch that turns the old version into the new one, durably. Both are on one grid.
// With `old_file`, block matches are also compared byte for byte, which rules out MD5 collisions.
// `output` is empty, and is not synced.
PatchHeader write_diff(const Sidecar& old_version, const File* old_file, const VersionSource& new_version, File& output,
                       Monitor& monitor);
// The same as a file that appears whole and durable.
PatchHeader write_diff(const Sidecar& old_version, const File* old_file, const VersionSource& new_version,
                       const Location& destination, Monitor& monitor);

// The way back to `base` from the `result` that `forward` makes of it. Syncs nothing.
void write_reverse_patch(File& output, const VersionSource& base, const Manifest& result, const Plan& forward,
                         PatchFlags flags, Monitor& monitor);

}  // namespace airpatch
