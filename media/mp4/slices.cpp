#include "media/mp4/slices.h"

#include <algorithm>

#include "media/mp4/boxes.h"

namespace airpatch::media::mp4 {
namespace {

constexpr std::size_t kUnitStartBytes = 6;  // its length and its header

bool is_hevc(std::string_view format) { return format == "hvc1" || format == "hev1"; }

// A delimiter, a parameter set or SEI. The second byte of HEVC's header is 1, as is that of some of AVC's SEI.
bool leads_up_to_slice(ByteView unit) {
  if (unit[5] == 1 && unit[4] != 6) return unit[4] >> 1 >= 32;
  return (unit[4] & 0x1F) >= 6 && (unit[4] & 0x1F) <= 9;
}

}  // namespace

std::size_t bytes_to_first_slice(ByteView sample) {
  sample = sample.first(std::min(sample.size(), kSliceSearchBytes));
  std::size_t at = 0;
  while (at + kUnitStartBytes <= sample.size() && leads_up_to_slice(sample.subspan(at))) {
    const std::size_t next = at + 4 + Fields(sample.subspan(at)).word();
    if (next + kUnitStartBytes > sample.size()) break;
    at = next;
  }
  return std::min(sample.size(), at + kUnitStartBytes);
}

bool is_made_of_units(std::string_view format) { return format.starts_with("avc") || is_hevc(format); }

bool starts_with_idr(ByteView sample, std::string_view format) {
  if (sample.size() < kUnitStartBytes) return false;
  const std::uint8_t header = sample[bytes_to_first_slice(sample) - 2];
  return is_hevc(format) ? header >> 1 == 19 || header >> 1 == 20 : (header & 0x1F) == 5;
}

}  // namespace airpatch::media::mp4
