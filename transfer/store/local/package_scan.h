// What is waiting in a folder and below it. These take no lock unless they must recover, and are for any thread.
#pragma once

#include "hashgen/indexer.h"
#include "transfer/patch/package_outcome.h"

namespace airpatch {

// A file with a staged version or an unfinished transfer.
struct WaitingFile {
  std::string path;
  std::optional<VersionId> staged;  // empty, but set, if the patch is damaged
  std::uint64_t incoming_bytes = 0;
};

// In the order of their paths. Refuses more than the limit.
std::vector<WaitingFile> find_waiting_files(const Directory& folder,
                                            const std::function<void(const Error&)>& unreadable);

// A digest of the staged files' paths and versions. Nothing if there are none.
std::optional<Digest> staged_version_of(const std::vector<WaitingFile>& files);

PackageStatus read_package_status(const Directory& folder, const IndexOptions& indexing, Monitor& monitor);

}  // namespace airpatch
