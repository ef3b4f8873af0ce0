// Indexing for a file so small that it is held in memory, where the indexer's buffers, threads and mappings would cost
// far more than the hashing. The results are the indexer's own. Plain values and functions, for any thread.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/file.h"
#include "hashgen/manifest.h"

namespace airpatch {

std::shared_ptr<const Manifest> manifest_in_memory(ByteView content, const Grid& grid, const std::string& label);
std::vector<Digest> block_digests_in_memory(ByteView content, const Manifest& manifest);

// All of a sidecar's file.
Bytes encode_sidecar(const Manifest& manifest, Digests blocks, const FileIdentity& identity);

}  // namespace airpatch
