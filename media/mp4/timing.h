// From a track's times and its edit list to the timeline of a Programme. Plain values and functions, for any thread.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "media/mp4/movie.h"
#include "media/programme.h"

namespace airpatch::media::mp4 {

// Frames may start anywhere, so the ticks of a track that is not sound are this much finer.
inline constexpr std::uint32_t kTicksInAFrame = 1000;

// Turns times into a programme's ticks.
class Ruler {
 public:
  static Ruler of_sound(std::uint32_t timescale) { return {static_cast<double>(timescale), 0}; }
  // Writers round to their own ticks, so a time within 2 ms of a frame's start is taken for it.
  static Ruler of_frames(Ratio rate);

  // Within limits::kMaxFrames of zero.
  [[nodiscard]] std::int64_t ticks(std::int64_t time, std::uint32_t timescale) const;

 private:
  Ruler(double ticks_a_second, double slack) : ticks_a_second_(ticks_a_second), slack_(slack) {}

  double ticks_a_second_;
  double slack_;
};

// A stretch of a track's own time that is on the timeline, in a ruler's ticks.
struct Segment {
  std::int64_t at = 0;
  std::int64_t from = 0;  // counted from when its first sample is shown
  std::int64_t count = 0;
};

std::int64_t first_shown(const MovieTrack& track);
// Reordered frames are all shown a little late, unless an edit list makes up for it. Editors still count from the first
// of them, so this much of the track's time is left off the timeline.
std::int64_t reordering_delay(const Movie& movie, const MovieTrack& track);
// Nothing if the edit list changes the speed, or is otherwise not understood.
std::optional<std::vector<Segment>> segments_of(const Movie& movie, const MovieTrack& track, const Ruler& ruler);

// When each sample is shown, in the order of decoding. The caller has checked that they are not too many.
std::vector<std::int64_t> times_of(const MovieTrack& track);
// The time between most of them, or 0 if there is none.
std::uint64_t usual_duration(const MovieTrack& track);
// How many of its frames make a second. A timecode track's rate may settle that where the times are uneven.
Ratio frame_rate_of(const MovieTrack& track, Ratio timecode_rate);

// Gives `placed` its timing and its plays. False if those cannot express how the track plays.
bool place_track(const Movie& movie, const MovieTrack& track, Ratio frame_rate, Track& placed);

// The timecode track that names the movie's frames, or null; and its counts in a second.
const MovieTrack* timecode_track_of(const Movie& movie);
Ratio rate_of_timecode(const MovieTrack& track);
// Nothing if it is damaged, or breaks too often.
std::optional<Clock> read_timecode(const Readable& file, const Movie& movie, const MovieTrack& track, Ratio frame_rate);

}  // namespace airpatch::media::mp4
