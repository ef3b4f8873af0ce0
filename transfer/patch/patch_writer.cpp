#include "transfer/patch/patch_writer.h"

#include "common/compression.h"
#include "common/error.h"
#include "transfer/patch/span_page.h"

namespace airpatch {
namespace {

class RecipeWriter {
 public:
  RecipeWriter(File& file, std::uint64_t offset) : file_(file), end_(offset) {}

  [[nodiscard]] std::uint64_t end() const { return end_; }

  void page(ByteView content) {
    const auto frame = compress_if_it_pays(content, 1);
    const ByteView stored = frame ? ByteView(*frame) : content;
    ByteWriter out;
    out.u32(static_cast<std::uint32_t>(stored.size()));
    out.u8(frame ? 1 : 0);
    out.raw(stored);
    out.checksum();
    file_.write(end_, out.view());
    end_ += out.size();
  }

  template <class Record, class Encode>
  void pages(const std::vector<Record>& records, Encode encode) {
    ByteWriter out;
    for (std::size_t done = 0; done < records.size();) {
      encode(out, records[done++]);
      if (done % kRecordsPerPage == 0 || done == records.size()) page(out.take());
    }
  }

 private:
  File& file_;
  std::uint64_t end_;
};

void write_recipe(File& file, const PatchRecipe& recipe, const std::vector<LiteralChunk>& chunks,
                  std::uint64_t offset) {
  if (recipe.plan.copies.size() > limits::kMaxCopies) {
    throw Error(ErrorKind::input, file.label(), "the patch is past the limit of 2^26 copies; use larger blocks");
  }
  RecipeWriter writer(file, offset);
  Run last;
  writer.pages(recipe.plan.copies, [&](ByteWriter& out, const Run& copy) {
    const std::uint64_t literal = copy.new_offset - last.new_end();
    out.varint(literal);
    out.signed_varint(static_cast<std::int64_t>(copy.old_offset - last.old_end() - literal));
    out.varint(copy.length);
    last = copy;
  });
  writer.pages(chunks, [](ByteWriter& out, const LiteralChunk& chunk) {
    out.u32(chunk.stored_bytes);
    out.u64(chunk.checksum);
  });
  writer.page(media::encode_programme(recipe.result.programme()));
  const std::vector<std::uint32_t> origins = find_origins(recipe.base, recipe.result, recipe.plan);
  for (std::size_t first = 0; first < origins.size(); first += kSpansPerPage) {
    const auto spans = recipe.result.spans().subspan(first, std::min(kSpansPerPage, origins.size() - first));
    writer.page(
        encode_span_page(spans, sizeof(Digest), [&](std::size_t i) { return origins[first + i] != kNoOrigin; }));
  }
  file.write(0, encode_patch_header({recipe.result.grid(), recipe.flags, VersionId::of(recipe.base),
                                     VersionId::of(recipe.result), recipe.hole_bytes, recipe.result.size(),
                                     recipe.plan.copies.size(), recipe.plan.literal_bytes(), offset, writer.end()}));
}

}  // namespace

void PatchWriter::append(std::uint64_t offset, ByteView literals) {
  while (!literals.empty()) {
    const ByteView part = literals.first(std::min(literals.size(), kLiteralChunkBytes - pending_.size()));
    literals = literals.subspan(part.size());
    packer_.add({std::exchange(offset, offset + part.size()), part.size()});
    if (part.size() == kLiteralChunkBytes) {
      write_chunk(part);
      continue;
    }
    pending_.insert(pending_.end(), part.begin(), part.end());
    if (pending_.size() == kLiteralChunkBytes) write_chunk(std::exchange(pending_, {}));
  }
}

void PatchWriter::write_chunk(ByteView chunk) {
  const auto frame = packer_.pack(chunk);
  const ByteView stored = frame ? ByteView(*frame) : chunk;
  file_.write(end_, stored);
  end_ += stored.size();
  chunks_.push_back({static_cast<std::uint32_t>(stored.size()), xxh64(stored)});
  write_behind_.written_up_to(end_);
}

void PatchWriter::finish(const PatchRecipe& recipe) {
  if (!pending_.empty()) write_chunk(pending_);
  write_recipe(file_, recipe, chunks_, end_);
}

void finish_spooled_patch(File& file, const PatchRecipe& recipe) {
  const std::uint64_t literal_bytes = recipe.plan.literal_bytes();
  std::vector<LiteralChunk> chunks;
  for (std::uint64_t at = 0; at < literal_bytes; at += kLiteralChunkBytes) {
    chunks.push_back({static_cast<std::uint32_t>(std::min<std::uint64_t>(kLiteralChunkBytes, literal_bytes - at)), 0});
  }
  write_recipe(file, recipe, chunks, kPatchHeaderBytes + literal_bytes);
}

}  // namespace airpatch
