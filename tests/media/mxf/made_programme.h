// MXF files made from their parts, with the metadata that other writers have and FFmpeg does not.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "compare/edits.h"
#include "media/mxf/klv.h"

namespace airpatch::test {

using SetFields = std::map<std::uint16_t, Bytes>;

Bytes msb_first(std::uint64_t value, std::size_t width);
Bytes rate_field(const media::Ratio& rate);
Bytes batch_of(const std::vector<Bytes>& items);
Bytes instance(std::uint64_t number);
Bytes local_set(const media::mxf::Key& key, const SetFields& fields);
Bytes structural_set(std::uint8_t type, std::uint64_t number, SetFields fields);
Bytes index_segment(const SetFields& fields);
Bytes index_entry(std::uint8_t flags, std::uint64_t offset, int key_frame_offset = 0);

// A component of a sequence. A clip plays its own track from `start`, and a timecode counts from it.
struct MadePart {
  enum Type : std::uint8_t { effect = 0x0A, filler = 0x09, clip = 0x11, timecode = 0x14 };

  Type type = clip;
  std::int64_t duration = 0;
  std::int64_t start = 0;
};

struct MadeTrack {
  std::uint32_t number = 0;
  media::TrackKind kind = media::TrackKind::picture;
  std::vector<Bytes> elements{};  // one for each frame, or a clip
  std::vector<MadePart> parts{};  // of its track in the material package
  media::Ratio rate{25, 1};
  std::int64_t origin = 0;
  std::int64_t stored = 0;  // its file package's duration; 0: as many as its elements
  std::uint32_t body_sid = 1;
  SetFields descriptor{};
  bool omits_empty_elements = false;
  std::vector<SetFields> channel_labels{};
};

struct MadeProgramme {
  std::vector<MadeTrack> tracks;
  std::vector<MadePart> timecode{{MadePart::timecode, 1000, 900'000}};
  std::uint32_t timecode_base = 25;
  bool has_timecode_in_file_package = false;
  std::int64_t timecode_origin = 0;
  std::map<std::uint16_t, std::uint64_t> primer{};  // the end of each tag's label
  Bytes index{};
  std::string comment{};

  [[nodiscard]] Bytes bytes() const;
};

// One frame for each seed, which all play.
MadeTrack made_picture(const std::vector<unsigned>& frame_seeds);
// A clip of 16-bit mono at 48 kHz, whose track counts samples.
MadeTrack made_sound(const Bytes& samples);

media::Programme programme_in(ByteView bytes);
EditReport edits_between(ByteView before, ByteView after);
// Such as "sound moved 1+98 by -20000", with the shift in microseconds.
std::vector<std::string> lines_between(const MadeProgramme& before, const MadeProgramme& after);

}  // namespace airpatch::test
