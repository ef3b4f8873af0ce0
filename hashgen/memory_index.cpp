#include "hashgen/memory_index.h"

#include "hashgen/chunk_index.h"
#include "hashgen/index_builder.h"
#include "hashgen/sidecar_header.h"

namespace airpatch {

std::shared_ptr<const Manifest> manifest_in_memory(ByteView content, const Grid& grid, const std::string& label) {
  const std::unique_ptr<Cutter> cutter = make_cutter(grid, Readable::of(content));
  ChunkIndex index;
  index.hash(index.cut(*cutter, content, true), 0);
  return timed_manifest(grid, {std::move(index.spans), cutter->programme()}, Readable::of(content), label);
}

std::vector<Digest> block_digests_in_memory(ByteView content, const Manifest& manifest) {
  std::vector<Digest> blocks(manifest.block_count());
  Md5Batch md5;
  for (const PlacedSpan& span : manifest) {
    md5.add_span(content.subspan(span.bytes.offset, span.bytes.length), manifest.grid().block_bytes,
                 &blocks[span.blocks.first]);
  }
  md5.run();
  return blocks;
}

Bytes encode_sidecar(const Manifest& manifest, Digests blocks, const FileIdentity& identity) {
  const Bytes programme = media::encode_programme(manifest.programme());
  ByteWriter out;
  out.raw(encode_sidecar_header({manifest.grid(), identity, manifest.block_count(), manifest.size(),
                                 static_cast<std::uint32_t>(programme.size()), checksum_blocks(blocks),
                                 checksum_manifest(manifest.spans(), programme)}));
  out.raw(bytes_of(blocks));
  out.raw(bytes_of(manifest.spans()));
  out.raw(programme);
  return out.take();
}

}  // namespace airpatch
