#include "hashgen/sidecar.h"

#include "common/error.h"
#include "common/reserved_names.h"
#include "hashgen/sidecar_header.h"

namespace airpatch {

Sidecar Sidecar::load(const File& file) {
  const SidecarHeader header = read_sidecar_header(file);
  const std::string subject = file.label() + ": damaged sidecar";

  // Copied, not mapped: offsets are computed from the spans, so they must not change once checked.
  std::vector<Span> spans(header.span_count);
  file.read(header.span_table().offset, {reinterpret_cast<std::uint8_t*>(spans.data()), header.span_table().length});
  const Bytes programme = file.read(header.programme());
  if (!checksum_matches(header.manifest_checksum, checksum_manifest(spans, programme))) {
    throw Error(ErrorKind::input, subject, "the span table's checksum does not match");
  }
  auto manifest =
      std::make_shared<Manifest>(header.grid, std::move(spans), media::decode_programme(programme, subject), subject);
  if (manifest->block_count() != header.block_count || manifest->file_bytes() != header.identity.size) {
    throw Error(ErrorKind::input, subject, "its spans do not add up to its file");
  }

  Sidecar sidecar(std::move(manifest), std::make_shared<Mapping>(file, header.block_table().end()), header.identity);
  if (!checksum_matches(header.blocks_checksum, checksum_blocks(sidecar.blocks()))) {
    throw Error(ErrorKind::input, subject, "the block table's checksum does not match");
  }
  return sidecar;
}

Digests Sidecar::blocks() const {
  if (!mapping_) return {};
  return {reinterpret_cast<const Digest*>(mapping_->bytes().data() + kSidecarHeaderBytes), manifest_->block_count()};
}

std::uint64_t Sidecar::stored_bytes() const {
  return kSidecarHeaderBytes + blocks().size_bytes() + manifest_->spans().size_bytes() +
         media::encode_programme(manifest_->programme()).size();
}

Location SidecarStore::location_for(const Location& media) const {
  if (!folder_) return {media.directory, media.name + std::string(kSidecarSuffix)};
  // The digest keeps equal names in different folders apart. The rest is for people, and fits any name limit.
  const std::string place = xxh128(bytes_of(media.real_path())).hex().substr(0, 16);
  return {*folder_, media.name.substr(0, 200) + "." + place + std::string(kSidecarSuffix)};
}

}  // namespace airpatch
