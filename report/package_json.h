// The results of commands on a whole folder, as json.h has those of a file.
#pragma once

#include "common/json.h"
#include "transfer/patch/package_outcome.h"

namespace airpatch {

// Both list the first `most` files, and count the others in `files_omitted`.
Json to_json(const PackageOutcome& outcome, std::size_t most = SIZE_MAX);
Json to_json(const PackageStatus& status, std::size_t most = SIZE_MAX);
Json to_json(const PruneReport& report);

}  // namespace airpatch
