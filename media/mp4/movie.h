// What the `moov` box and its fragments say: the tracks, and where and when their samples are. A Movie is a plain
// value. Its size, and the time to read it, are linear in those boxes, however many samples they claim.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "media/mp4/descriptions.h"

namespace airpatch::media::mp4 {

// Times and offsets stay below this, so that sums of a few cannot overflow.
inline constexpr std::int64_t kMaxTicks = std::int64_t{1} << 56;

// Samples that are alike, and follow each other in the file and in time. In a track that is kept by chunks, a whole
// chunk counts as one sample.
struct Samples {
  std::uint64_t offset = 0;
  std::int64_t time = 0;  // at which the first is shown, in the track's ticks
  std::uint32_t count = 1;
  std::uint32_t bytes = 0;     // of each
  std::uint32_t duration = 0;  // of each
  std::uint16_t description = 0;
  bool is_sync = true;
  bool is_partial_sync = false;  // it starts an open GOP

  [[nodiscard]] std::uint64_t end() const { return offset + (std::uint64_t{count} * bytes); }
};

// An entry of an edit list.
struct MovieEdit {
  std::uint64_t duration = 0;   // in the movie's ticks
  std::int64_t media_time = 0;  // in the track's; negative for a pause
  std::uint32_t speed = 0;      // with 16 bits after the point
};

// What a fragment need not say of each sample.
struct SampleDefaults {
  std::uint32_t description = 1;
  std::uint32_t duration = 0;
  std::uint32_t bytes = 0;
  std::uint32_t flags = 0;
};

struct MovieTrack {
  std::uint32_t id = 0;
  std::string handler;
  std::uint32_t timescale = 0;  // ticks in a second
  std::vector<Description> descriptions;
  std::vector<MovieEdit> edits;
  std::uint32_t timecode_track = 0;  // its id
  Bytes presentation;                // whatever else bears on how it plays, such as its matrix
  bool is_elsewhere = false;         // its samples are in another file
  SampleDefaults defaults;

  std::vector<Samples> samples;    // in the order of decoding
  std::int64_t first_decoded = 0;  // when the first of them is
  std::int64_t decoded_ticks = 0;  // and when the last is over

  [[nodiscard]] bool is_timecode() const { return handler == "tmcd"; }
  [[nodiscard]] bool is_pcm() const;
  // Takes a `time` that counts from the end of the samples before. Throws if it does not fit the track.
  void append(Samples more);
};

struct Movie {
  std::uint32_t timescale = 0;
  std::uint64_t presentation = 0;  // a checksum of whatever bears on how all tracks play
  std::vector<MovieTrack> tracks;
  bool is_fragmented = false;
  std::uint64_t promised_ticks = 0;  // the length that the fragments will reach, if the writer knew it
  std::uint64_t entries = 0;         // of all tracks' `samples`, counting those that a caller has taken away

  // Takes in a `moof` box that starts at `offset`. False if it is damaged, which leaves the tracks half extended.
  bool add_fragment(ByteView body, std::uint64_t offset);
};

// Nothing if it is damaged, or past the limits.
std::optional<Movie> parse_movie(ByteView body);
// From the file's first `moov`, wherever that is.
std::optional<Movie> read_movie(const Readable& file);
// False if one is damaged or cut short.
bool read_fragments(const Readable& file, Movie& movie);

// Parts of parse_movie(). They count what is added in `entries`, and throw on damage or past the limit.
void read_sample_table(const Boxes& table, MovieTrack& track, std::uint64_t& entries);
void count_entry(std::uint64_t& entries);

}  // namespace airpatch::media::mp4
