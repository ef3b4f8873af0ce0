// Writes the format of docs/patch-format.md. A writer borrows its file and the manifest, and is for one thread.
#pragma once

#include <vector>

#include "common/write_behind.h"
#include "transfer/patch/chunk_codec.h"
#include "transfer/patch/patch_header.h"
#include "transfer/patch/plan.h"

namespace airpatch {

struct PatchRecipe {
  const Manifest& base;
  const Manifest& result;
  const Plan& plan;
  std::uint64_t hole_bytes = 0;
  PatchFlags flags;
};

// Takes the literals in order, then the recipe. Syncs nothing.
class PatchWriter {
 public:
  // Chunks are compressed where that saves `least_percent` of them.
  PatchWriter(File& file, const Manifest& result, std::size_t least_percent)
      : file_(file), packer_(result, least_percent) {}

  // The result's bytes at `offset`.
  void append(std::uint64_t offset, ByteView literals);
  void finish(const PatchRecipe& recipe);

 private:
  void write_chunk(ByteView chunk);

  File& file_;
  WriteBehind write_behind_{file_};
  ChunkPacker packer_;
  std::uint64_t end_ = kPatchHeaderBytes;
  Bytes pending_;
  std::vector<LiteralChunk> chunks_;
};

// Makes a patch of a file that already holds the plan's literals, uncompressed, after room for the header.
void finish_spooled_patch(File& file, const PatchRecipe& recipe);

}  // namespace airpatch
