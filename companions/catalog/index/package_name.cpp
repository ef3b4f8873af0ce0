#include "companions/catalog/index/package_name.h"

#include <algorithm>

#include "common/limits.h"
#include "companions/catalog/index/words.h"
#include "media/mxf/klv.h"
#include "media/mxf/set_graph.h"

namespace airpatch::catalog {
namespace {

constexpr std::uint16_t kPackageNameTag = 0x4402;
constexpr std::size_t kHeaderByteCountAt = 32;  // in a partition pack's value
constexpr std::size_t kMostNamedPackages = 16;

Bytes read_at_most(const File& file, std::uint64_t offset, std::uint64_t length) {
  Bytes bytes(std::min(length, file.size() - std::min(file.size(), offset)));
  if (!bytes.empty()) bytes.resize(file.read_up_to(offset, bytes));
  return bytes;
}

std::string names_in(ByteView metadata) {
  media::mxf::SetGraph graph(metadata);
  std::string names;
  for (const media::mxf::SetType type : {media::mxf::SetType::material_package, media::mxf::SetType::source_package}) {
    const std::span packages(graph.all(type));
    for (const media::mxf::MetadataSet& package : packages.first(std::min(packages.size(), kMostNamedPackages))) {
      std::string name = from_utf16_big_endian(text_of(package.field(kPackageNameTag)));
      name.resize(std::min(name.size(), name.find('\0')));  // what follows a terminator is padding
      if (!name.empty()) names += name + "\n";
    }
    if (!names.empty()) break;
  }
  return names;
}

}  // namespace

std::string read_package_names(const File& file) {
  const Bytes start =
      read_at_most(file, 0, media::mxf::kMaxRunInBytes + media::mxf::kMaxKlvHeaderBytes + kHeaderByteCountAt + 8);
  const auto run_in = media::mxf::find_header_partition(start);
  const auto pack = run_in ? media::mxf::parse_klv_header(ByteView(start).subspan(*run_in)) : std::nullopt;
  if (!pack) return "";
  const ByteView fields = ByteView(start).subspan(*run_in + pack->header_bytes);
  if (fields.size() < kHeaderByteCountAt + 8) return "";
  // The count leaves out the fill before the metadata, and some writers get it wrong.
  constexpr std::uint64_t kMost = airpatch::limits::kMaxHeaderMetadataBytes;
  const std::uint64_t declared = std::min(media::mxf::big_endian(fields.subspan(kHeaderByteCountAt, 8)), kMost);
  return names_in(read_at_most(file, *run_in + pack->header_bytes + pack->value_bytes, declared + (256 * kKiB)));
}

}  // namespace airpatch::catalog
