// Commit, discard and rollback of a folder, as one change. docs/packages.md derives the order of writes.
#pragma once

#include "hashgen/indexer.h"
#include "transfer/store/store.h"

namespace airpatch {

// As Store::change_package() describes it. It holds the folder's lock and one file's at a time, and is for any thread.
PackageOutcome change_package(const Directory& folder, const PackageChange& change, const IndexOptions& indexing,
                              Monitor& monitor);

}  // namespace airpatch
