#include "media/mxf/set_graph.h"

#include <algorithm>

#include "common/digest.h"
#include "common/encoding.h"

namespace airpatch::media::mxf {
namespace {

constexpr std::uint16_t kFirstDynamicTag = 0x8000;  // from here on, each writer chooses its own
constexpr int kDeepestTree = 8;

}  // namespace

SetGraph::SetGraph(ByteView bytes) {
  std::size_t seen = 0;
  for (; seen < limits::kMaxMetadataPackets; ++seen) {
    const auto header = parse_klv_header(bytes);
    if (!header || header->value_bytes > bytes.size() - header->header_bytes) break;
    if (partition_kind(header->key) || essence_track_number(header->key)) break;
    MetadataSet set{{header->key, bytes.subspan(header->header_bytes, header->value_bytes)}};
    if (seen == 0) read_primer(bytes.subspan(header->header_bytes, header->value_bytes));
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

std::uint16_t SetGraph::tag_of(std::uint64_t property) const {
  const auto found = tags_.find(property);
  return found == tags_.end() ? 0 : found->second;
}

// A count and a size, and then each tag with its label.
void SetGraph::read_primer(ByteView value) {
  constexpr std::size_t kEntryBytes = 2 + sizeof(Key);
  has_sound_primer_ = value.size() >= 8 && big_endian(value.subspan(4, 4)) == kEntryBytes &&
                      big_endian(value.first(4)) * kEntryBytes == value.size() - 8;
  for (std::size_t at = 8; at + kEntryBytes <= value.size(); at += kEntryBytes) {
    const ByteView entry = value.subspan(at, kEntryBytes);
    tags_.emplace(big_endian(entry.last(8)), static_cast<std::uint16_t>(big_endian(entry.first(2))));
  }
}

// A sum, since fields come in any order. Each set is summed once, however many refer to it.
std::uint32_t SetGraph::checksum_below(const MetadataSet& set, int depth) {
  const auto [known, is_new] = checksums_.try_emplace(text_of(set.field(tag::kInstance)), 0);
  if (!is_new) return known->second;
  auto sum = static_cast<std::uint32_t>(set.type);
  for (const LocalSet::Field& field : set.fields()) {
    if (field.tag == tag::kInstance || field.tag == tag::kGeneration) continue;
    std::vector<MetadataSet> parts;
    if (depth < kDeepestTree) {
      parts = by_instance_.contains(text_of(field.value)) ? std::vector{follow(field.value)} : children(set, field.tag);
    }
    ByteWriter out;
    out.u32(std::min(field.tag, kFirstDynamicTag));
    for (const MetadataSet& part : parts) out.u32(checksum_below(part, depth + 1));
    if (parts.empty()) out.raw(field.value);
    sum += static_cast<std::uint32_t>(xxh64(out.view()));
  }
  return known->second = sum;
}

MetadataSet SetGraph::follow(ByteView reference) {
  if (references_left_ == 0) return {};
  --references_left_;
  const auto found = by_instance_.find(text_of(reference));
  return found == by_instance_.end() ? MetadataSet() : found->second;
}

}  // namespace airpatch::media::mxf
