// What commit, discard, rollback and status print for a folder.
#pragma once

#include <string>

#include "transfer/patch/package_outcome.h"

namespace airpatch::cli {

// Whether a local TARGET means a folder.
bool names_local_folder(const std::string& target);

void print_package_outcome(const std::string& folder, const PackageOutcome& outcome, bool json);
void print_package_status(const PackageStatus& status);

}  // namespace airpatch::cli
