#include "media/mp4/boxes.h"

#include "common/limits.h"

namespace airpatch::media::mp4 {
namespace {

std::uint64_t number_of(ByteView bytes) {
  std::uint64_t number = 0;
  for (const std::uint8_t byte : bytes) number = (number << 8) | byte;
  return number;
}

}  // namespace

bool is_unfinished(const Readable& content) {
  bool has_data = false;
  bool is_described = false;
  for (std::uint64_t at = 0, boxes = 0; at + 8 <= content.size && boxes < limits::kMaxMetadataPackets; ++boxes) {
    const Bytes head = content.read_clipped(at, 16);
    const std::string_view type = text_of(head).substr(4, 4);
    if (at == 0 && type != "ftyp") return false;
    has_data |= type == "mdat";
    is_described |= type == "moov" || type == "meta";  // still images have the second
    std::uint64_t size = number_of(ByteView(head).first(4));
    if (size == 1) size = number_of(ByteView(head).subspan(8));
    if (size < 8) break;  // 0 means up to the end
    // Some cameras append bytes that are no box.
    if (size > content.size - at) return type == "mdat" || type == "moov" || type == "moof" || !is_described;
    at += size;
  }
  return has_data && !is_described;
}

}  // namespace airpatch::media::mp4
