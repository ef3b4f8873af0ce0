// Previous versions are reverse patches, each of which applies to the version after it. Any thread may look; only the
// lock's holder may prune.
#pragma once

#include <string>
#include <vector>

#include "common/directory.h"
#include "transfer/patch/patch_header.h"

namespace airpatch {

struct StoredPatch {
  std::string name;
  PatchHeader header;
  std::int64_t written_at = 0;  // Unix seconds
};

// Nothing if it is missing; an input error if its header is damaged.
std::optional<StoredPatch> find_stored_patch(const Directory& state, const std::string& name);

// The reverse patches that lead back from `live`, newest first. Leaves out damaged ones, and those that a crash or
// another program's edit has cut off.
std::vector<StoredPatch> previous_versions(const Directory& state, const Manifest& live);

// Removes all but the first `keep` of those, and everything that is cut off.
void prune_history(const Directory& state, const Manifest& live, std::size_t keep);

}  // namespace airpatch
