// Writes MOV files in the layouts that FFmpeg does not, and with tables that a test can change one at a time.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "tests/support/files.h"

namespace airpatch::test {

struct FakeSample {
  Bytes bytes;
  std::uint32_t duration = 1;
  std::int32_t shift = 0;
  bool is_sync = true;
};

struct FakeEdit {
  std::uint32_t milliseconds = 0;
  std::int32_t media_time = 0;
  std::uint32_t speed = 0x1'0000;
};

struct FakeTrack {
  std::string handler;
  std::uint32_t timescale = 0;
  Bytes description;
  std::vector<FakeSample> samples;  // each is a chunk
  // For QuickTime's old sound tables: a chunk's duration is then its number of samples, which all have this size.
  std::uint32_t stated_size = 0;
  std::vector<FakeEdit> edits{};
  std::uint32_t matrix_scale = 0x1'0000;
  bool is_enabled = true;
  bool is_elsewhere = false;
  Bytes more_boxes{};
};

enum class Fragments : std::uint8_t { none, from_fragment, from_base_offset, end_to_end };

struct Layout {
  bool has_movie_first = false;
  bool is_wide = false;  // 64-bit sizes and offsets
  std::uint32_t size_bits = 32;
  Fragments fragments = Fragments::none;
  bool has_end_index = true;
  std::uint32_t promised_milliseconds = 0;
  std::uint64_t unwritten_bytes = 0;  // counted after the header of `mdat`, and left out of the result
};

Bytes big_endian(std::uint64_t value, std::size_t width = 4);
Bytes box(std::string_view type, std::initializer_list<ByteView> parts);
// Where the body of the first box of that type starts.
std::size_t body_of(ByteView file, std::string_view type);

Bytes picture_description(std::string_view format, ByteView extensions = {});
Bytes sound_description(std::string_view format, std::uint32_t version, std::uint32_t bits, ByteView more = {});

// At 25 frames a second. Equal numbers give equal frames.
FakeTrack picture_track(const std::vector<unsigned>& frames, std::size_t least_bytes = 300);
FakeTrack pcm_track(const std::vector<unsigned>& frames);
// Each pair is a count and the frames that it lasts.
FakeTrack timecode_track(const std::vector<std::array<std::uint32_t, 2>>& counts, bool drops_frames = false);

Bytes movie_of(const std::vector<FakeTrack>& tracks, const Layout& layout = {});

}  // namespace airpatch::test
