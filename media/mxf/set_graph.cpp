#include "media/mxf/set_graph.h"

namespace airpatch::media::mxf {

SetGraph::SetGraph(ByteView bytes) {
  std::size_t seen = 0;
  for (; seen < limits::kMaxMetadataPackets; ++seen) {
    const auto header = parse_klv_header(bytes);
    if (!header || header->value_bytes > bytes.size() - header->header_bytes) break;
    if (partition_kind(header->key) || essence_track_number(header->key)) break;
    MetadataSet set{{header->key, bytes.subspan(header->header_bytes, header->value_bytes)}};
    bytes = bytes.subspan(header->header_bytes + header->value_bytes);
    const bool structural = big_endian(std::span(header->key).subspan(8, 6)) == 0x0D'01'01'01'01'01;
    if (structural) set.type = static_cast<SetType>(header->key[14]);
    if (set.field(tag::kInstance).size() != sizeof(Key)) continue;
    by_instance_.emplace(text_of(set.field(tag::kInstance)), set);
    by_type_[set.type].push_back(set);
  }
  has_more_sets_ = seen == limits::kMaxMetadataPackets;
}

std::vector<MetadataSet> SetGraph::children(const LocalSet& parent, std::uint16_t field) {
  std::vector<MetadataSet> found;
  const LocalSet::Batch references = parent.batch(field, sizeof(Key));
  for (std::size_t index = 0; index < references.size() && references_left_ > 0; ++index) {
    if (const MetadataSet set = follow(references[index]); !set.empty()) found.push_back(set);
  }
  return found;
}

MetadataSet SetGraph::follow(ByteView reference) {
  if (references_left_ == 0) return {};
  --references_left_;
  const auto found = by_instance_.find(text_of(reference));
  return found == by_instance_.end() ? MetadataSet() : found->second;
}

}  // namespace airpatch::media::mxf
