#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/bytes.h"

namespace airpatch::mxf {

enum class TrackKind : std::uint8_t { picture, sound, data };

std::string_view name_of(TrackKind kind);
TrackKind kind_of_track_number(std::uint32_t number);

struct Track {
  std::uint32_t number = 0;  // the last four bytes of its essence elements' key
  TrackKind kind = TrackKind::data;
  bool clip_wrapped = false;

  bool operator==(const Track&) const = default;
};

// What a sidecar knows of an MXF file besides its spans. Empty for other files.
struct Programme {
  std::vector<Track> tracks;  // in order of first appearance; a span's track 1 is tracks[0]

  bool operator==(const Programme&) const = default;
};

// Each record is a blob, and readers ignore what follows the fields they know. So fields can be added at the end.
Bytes encode_programme(const Programme& programme);
Programme decode_programme(ByteView bytes, const std::string& subject);

}  // namespace airpatch::mxf
