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

// A stretch of a track that is on the timeline, in ticks. Stored frames count in the order in which they are shown.
struct Play {
  std::uint64_t at = 0;     // on the timeline
  std::uint64_t from = 0;   // within what is stored
  std::uint64_t count = 0;  // it ends early if the track does, so limits::kMaxFrames plays all the rest

  bool operator==(const Play&) const = default;
};

// Something besides its bytes that decides how a track plays, such as its aspect ratio. A change lists the whole track.
struct Trait {
  std::uint32_t name = 0;   // the container chooses it
  std::uint32_t value = 0;  // or a checksum of it
  bool is_usual = false;    // a player would assume as much, so it is no change if one version leaves it out

  bool operator==(const Trait&) const = default;
};

struct Track {
  std::uint32_t number = 0;  // its container's name for it; in MXF, the last four bytes of its elements' key
  TrackKind kind = TrackKind::data;
  bool clip_wrapped = false;
  Timing timing = Timing::elements;
  Ratio per_frame{1, 1};
  std::uint64_t stored_frames = 0;   // where `per_frame` does not apply, or the last elements are empty
  std::uint64_t skipped_frames = 0;  // stored before the timeline starts
  std::uint64_t played_frames = 0;   // 0: unknown
  std::vector<GopRun> gops{};        // from the first stored frame; empty if every frame stands alone

  // Earlier releases neither wrote nor read the rest.
  std::uint32_t stream = 0;         // tells tracks of one number apart; in MXF, the body SID
  std::uint32_t output = 0;         // its place among those of its kind that a player offers, from 1; 0: unknown
  Ratio ticks_per_frame{1, 1};      // a tick is a sample of sound, and else mostly a frame; never longer than one
  std::vector<Play> plays{};        // ascending, maybe with gaps; if empty, `skipped_frames` and `played_frames` serve
  bool ends_exactly = false;        // no player goes past the last play, so what is stored there does not count
  std::uint32_t lead_in = 0;        // an element plays differently if one of this many before it has changed
  bool is_of_unknown_kind = false;  // it counts as data, but may be picture or sound
  std::vector<Trait> traits{};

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
  bool is_unlistable = false;  // its timeline is not understood, or is past a limit, so no list of edits would be true
  bool is_from_earlier_release = false;  // so its tracks end at `gops`, and its clock has no breaks

  bool operator==(const Programme&) const = default;
};

// Only what an earlier release would have kept of it.
Programme as_from_earlier_release(Programme programme);

// Each record is a blob, and readers ignore what follows the fields they know. So fields can be added at the end.
Bytes encode_programme(const Programme& programme);
Programme decode_programme(ByteView bytes, const std::string& subject);

}  // namespace airpatch::media
