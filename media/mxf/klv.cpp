#include "media/mxf/klv.h"

#include <algorithm>

namespace airpatch::media::mxf {
namespace {

constexpr std::array<std::uint8_t, 4> kSmptePrefix{0x06, 0x0E, 0x2B, 0x34};
constexpr std::array<std::uint8_t, 13> kPartitionPrefix{0x06, 0x0E, 0x2B, 0x34, 0x02, 0x05, 0x01,
                                                        0x01, 0x0D, 0x01, 0x02, 0x01, 0x01};
constexpr std::array<std::uint8_t, 7> kEssencePrefix{0x06, 0x0E, 0x2B, 0x34, 0x01, 0x02, 0x01};
constexpr std::array<std::uint8_t, 4> kGenericContainer{0x0D, 0x01, 0x03, 0x01};
constexpr std::uint8_t kPrivateClass = 0x0E;  // Avid, Dolby and others register their essence keys here
constexpr std::size_t kRegistryVersionByte = 7;
constexpr std::array<std::uint8_t, 4> kZeroFill{};
// Avid's largest is a directory of 25 bytes for each metadata set. Damage mostly reads as a far greater length.
constexpr std::uint64_t kMostPrivateBytes = std::uint64_t{1} << 25;

// Writers differ in the registry version, which does not change a key's meaning.
bool has_prefix(const Key& key, ByteView prefix) {
  for (std::size_t i = 0; i < prefix.size(); ++i) {
    if (i != kRegistryVersionByte && key[i] != prefix[i]) return false;
  }
  return true;
}

}  // namespace

std::optional<KlvHeader> parse_klv_header(ByteView bytes) {
  KlvHeader header;
  if (bytes.size() <= header.key.size()) return std::nullopt;
  std::copy_n(bytes.begin(), header.key.size(), header.key.begin());
  if (has_prefix(header.key, kZeroFill)) return std::nullopt;
  const std::uint8_t first = bytes[16];
  header.header_bytes = 17;
  if (first < 0x80) {
    header.value_bytes = first;
    return header;
  }
  const std::uint32_t width = first & 0x7FU;
  header.header_bytes += width;
  if (width == 0 || width == 0x7F || bytes.size() < header.header_bytes) return std::nullopt;
  for (const std::uint8_t byte : bytes.subspan(17, width)) {
    if (header.value_bytes >> 54 != 0) return std::nullopt;  // so that offsets cannot overflow
    header.value_bytes = (header.value_bytes << 8) | byte;
  }
  if (header.value_bytes > kMostPrivateBytes && !is_smpte_key(header.key)) return std::nullopt;
  return header;
}

bool is_smpte_key(const Key& key) { return has_prefix(key, kSmptePrefix); }

std::optional<std::size_t> find_header_partition(ByteView head) {
  // Every file that is not MXF is searched to the limit, so this must not go byte by byte.
  const std::string_view text = text_of(head);
  const std::string_view prefix = text_of(kSmptePrefix);
  for (std::size_t at = text.find(prefix); at <= kMaxRunInBytes; at = text.find(prefix, at + 1)) {
    const auto header = parse_klv_header(head.subspan(at));
    if (header && partition_kind(header->key) == PartitionKind::header) return at;
  }
  return std::nullopt;
}

std::optional<PartitionKind> partition_kind(const Key& key) {
  if (!has_prefix(key, kPartitionPrefix) || key[13] < 2 || key[13] > 4) return std::nullopt;
  return static_cast<PartitionKind>(key[13]);
}

bool is_op_atom(ByteView partition_pack) {
  constexpr std::size_t kItemComplexityByte = 64 + 12;  // in the operational pattern's label
  return partition_pack.size() > kItemComplexityByte && partition_pack[kItemComplexityByte] == 0x10;
}

std::optional<std::uint32_t> essence_track_number(const Key& key) {
  if (!has_prefix(key, kEssencePrefix)) return std::nullopt;
  if (key[8] != kPrivateClass && !std::ranges::equal(std::span(key).subspan(8, 4), kGenericContainer)) {
    return std::nullopt;
  }
  std::uint32_t number = 0;
  for (const std::uint8_t byte : std::span(key).last(4)) number = (number << 8) | byte;
  return number;
}

bool declares_clip_wrapping(std::uint32_t track_number) {
  constexpr std::array<std::uint32_t, 11> kClipElements{
      0x15'00'03'00,  // uncompressed picture
      0x15'00'06'00,  // MPEG picture
      0x15'00'09'00,  // JPEG 2000
      0x15'00'0B'00,  // VC-1
      0x15'00'0D'00,  // VC-3
      0x16'00'02'00,  // broadcast wave
      0x16'00'04'00,  // AES3
      0x16'00'06'00,  // MPEG sound
      0x16'00'09'00,  // A-law
      0x16'00'0D'00,  // immersive audio
      0x18'00'02'00,  // DV
  };
  return std::ranges::find(kClipElements, track_number & 0xFF'00'FF'00) != kClipElements.end();
}

}  // namespace airpatch::media::mxf
