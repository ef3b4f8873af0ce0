// How far a file has moved, when the server did not see it happen. That distance is what a site's threshold is compared
// with.
#pragma once

#include <memory>
#include <vector>

#include "hashgen/indexer.h"
#include "transfer/patch/patch_header.h"

namespace airpatch::fanout {

// The stored sidecar, fresh or not, or null. While it is open it outlives its replacement, and costs no memory.
std::shared_ptr<const File> hold_sidecar(const Location& media, const SidecarStore& store);

// The versions to which the reverse patches lead. A file that later is one of them has been rolled back.
std::vector<VersionId> way_back_of(const Location& media);

// The bytes of `now` that the version `before` did not hold: by `old_sidecar` if that describes it, or else by the
// reverse patches that lead back to it. Failing both it is the whole file, which errs towards updating the sites.
std::uint64_t changed_bytes_since(const VersionId& before, const File* old_sidecar, const Location& media,
                                  const IndexedFile& now, const IndexOptions& indexing, Monitor& monitor);

}  // namespace airpatch::fanout
