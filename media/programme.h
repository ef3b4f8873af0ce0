// The tracks and the timeline of a file, in terms that fit every container, and the form in which sidecars, patches and
// the protocol carry them. These are plain values.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/bytes.h"
#include "media/timecode.h"

namespace airpatch::media {

enum class TrackKind : std::uint8_t { picture, sound, data };

std::string_view name_of(TrackKind kind);

// How to find the frame that a span of a track belongs to. The values are stored.
enum class Timing : std::uint8_t {
  elements,      // `per_frame` elements make a frame, and spans are labelled with their element
  bytes,         // `per_frame` bytes make a frame
  frame_starts,  // a span is labelled with the frame of its first byte, and a new label starts its frame
  frames,        // the same labels, but a span may start anywhere within its frame
  unknown,
};

// Consecutive groups of pictures that are alike.
struct GopRun {
  std::uint64_t frames = 1;  // in each
  std::uint64_t count = 1;
  bool open = false;

  bool operator==(const GopRun&) const = default;
};

struct Track {
  std::uint32_t number = 0;  // its container's name for it; in MXF, the last four bytes of its elements' key
  TrackKind kind = TrackKind::data;
  bool clip_wrapped = false;
  Timing timing = Timing::elements;
  Ratio per_frame{1, 1};
  std::uint64_t stored_frames = 0;   // where `per_frame` does not apply
  std::uint64_t skipped_frames = 0;  // stored before the timeline starts
  std::uint64_t played_frames = 0;   // 0: unknown
  std::vector<GopRun> gops{};        // from the first stored frame; empty if every frame stands alone

  bool operator==(const Track&) const = default;
};

// What a sidecar knows of a file besides its spans. Empty unless its grid follows a container.
struct Programme {
  std::vector<Track> tracks;  // in order of first appearance; a span's track 1 is tracks[0]
  Ratio edit_rate{};          // the clock's frame rate, unless the file counts sound samples
  Clock clock{};
  std::uint64_t duration = 0;           // in frames
  bool has_unlabelled_essence = false;  // it may lie in spans that name no track
  std::uint64_t streams_checksum = 0;   // of generic streams, such as subtitles' fonts and images; 0 if there are none

  bool operator==(const Programme&) const = default;
};

// Each record is a blob, and readers ignore what follows the fields they know. So fields can be added at the end.
Bytes encode_programme(const Programme& programme);
Programme decode_programme(ByteView bytes, const std::string& subject);

}  // namespace airpatch::media
