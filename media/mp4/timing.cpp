#include "media/mp4/timing.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "common/limits.h"

namespace airpatch::media::mp4 {
namespace {

constexpr std::uint32_t kNormalSpeed = 0x1'0000;
constexpr double kSlackSeconds = 0.002;
constexpr auto kLastTick = static_cast<std::int64_t>(limits::kMaxFrames);
constexpr auto kStandardRates = std::to_array<Ratio>({
    {24000, 1001},
    {24, 1},
    {25, 1},
    {30000, 1001},
    {30, 1},
    {48, 1},
    {50, 1},
    {60000, 1001},
    {60, 1},
});

double value_of(Ratio ratio) { return static_cast<double>(ratio.numerator) / ratio.denominator; }

// Fragments may count from any time, so without edit lists the movie starts with its first sample.
std::int64_t origin_of(const Movie& movie, const Ruler& ruler) {
  std::int64_t origin = kLastTick;
  for (const MovieTrack& track : movie.tracks) {
    if (track.samples.empty() || track.is_timecode()) continue;
    origin = std::min(origin, track.edits.empty() ? ruler.ticks(track.first_decoded, track.timescale) : 0);
  }
  return origin;
}

// False once there are too many, or they reach too far.
bool add_play(std::vector<Play>& plays, std::int64_t at, std::int64_t from, std::int64_t count) {
  if (std::min(at, from) < 0 || count <= 0 || std::max(at, from) + count >= kLastTick) return false;
  const Play play{static_cast<std::uint64_t>(at), static_cast<std::uint64_t>(from), static_cast<std::uint64_t>(count)};
  const Play last = plays.empty() ? Play() : plays.back();
  if (play.at < last.at + last.count) return false;
  if (!plays.empty() && last.at + last.count == play.at && last.from + last.count == play.from) {
    plays.back().count += play.count;
  } else {
    plays.push_back(play);
  }
  return plays.size() <= limits::kMaxPlays;
}

// The next two give what plays when, in the track's own time. They give nothing if that cannot be said.
std::vector<Play> plays_of_pcm(const MovieTrack& track) {
  const std::uint64_t sample_bytes = track.descriptions.front().packet_bytes;
  const std::int64_t start = first_shown(track);
  std::vector<Play> plays;
  std::int64_t stored = 0;
  for (const Samples& chunk : track.samples) {
    const bool counts_samples = chunk.count == 1 && chunk.duration * sample_bytes == chunk.bytes;
    if (!counts_samples || !add_play(plays, chunk.time - start, stored, chunk.duration)) return {};
    stored += chunk.duration;
  }
  return plays;
}

// Each element counts as `unit` ticks. One that lasts longer plays again and again.
std::vector<Play> plays_of_elements(const MovieTrack& track, const Ruler& ruler, std::int64_t unit) {
  std::vector<std::int64_t> times = times_of(track);
  std::ranges::sort(times);
  const std::uint32_t last_duration = std::ranges::max(track.samples, {}, &Samples::time).duration;
  times.push_back(times.back() + (last_duration == 0 ? track.samples.front().duration : last_duration));
  std::vector<Play> plays;
  std::int64_t at = 0;
  for (std::size_t index = 0; index + 1 < times.size(); ++index) {
    const std::int64_t end = ruler.ticks(times[index + 1] - times.front(), track.timescale);
    if (end == at) return {};
    for (; at < end; at = std::min(end, at + unit)) {
      if (!add_play(plays, at, static_cast<std::int64_t>(index) * unit, std::min(unit, end - at))) return {};
    }
  }
  return plays;
}

std::vector<Play> through_segments(std::span<const Play> own, std::span<const Segment> segments) {
  const auto end_of = [](const Play& play) { return static_cast<std::int64_t>(play.at + play.count); };
  std::vector<Play> plays;
  for (const Segment& segment : segments) {
    const std::int64_t end = segment.from + segment.count;
    for (auto play = std::ranges::upper_bound(own, segment.from, {}, end_of); play != own.end(); ++play) {
      const auto start = static_cast<std::int64_t>(play->at);
      const std::int64_t first = std::max(start, segment.from);
      if (first >= end) break;
      const std::int64_t stored = static_cast<std::int64_t>(play->from) + (first - start);
      if (!add_play(plays, segment.at + (first - segment.from), stored, std::min(end, end_of(*play)) - first))
        return {};
    }
  }
  return plays;
}

}  // namespace

Ruler Ruler::of_frames(Ratio rate) {
  const double ticks_a_second = kTicksInAFrame * value_of(rate);
  return {ticks_a_second, std::min(kSlackSeconds * ticks_a_second, kTicksInAFrame / 8.0)};
}

std::int64_t Ruler::ticks(std::int64_t time, std::uint32_t timescale) const {
  const auto most = static_cast<double>(kLastTick);
  const double exact = static_cast<double>(time) * ticks_a_second_ / timescale;
  const double frame_start = std::round(exact / kTicksInAFrame) * kTicksInAFrame;
  return std::llround(std::clamp(std::abs(exact - frame_start) <= slack_ ? frame_start : exact, -most, most));
}

std::int64_t first_shown(const MovieTrack& track) { return std::ranges::min(track.samples, {}, &Samples::time).time; }

std::int64_t reordering_delay(const Movie& movie, const MovieTrack& track) {
  const std::int64_t start = first_shown(track);
  const std::int64_t delay = start - track.first_decoded;
  if (track.edits.empty()) return delay;
  // FFmpeg says the same with a pause.
  if (track.edits.size() < 2 || track.edits[0].media_time >= 0 || track.edits[1].media_time != start) return 0;
  const double pause = static_cast<double>(track.edits[0].duration) / movie.timescale;
  return std::abs(pause - (static_cast<double>(delay) / track.timescale)) <= kSlackSeconds ? delay : 0;
}

std::optional<std::vector<Segment>> segments_of(const Movie& movie, const MovieTrack& track, const Ruler& ruler) {
  if (track.edits.empty()) {
    const std::int64_t at = ruler.ticks(track.first_decoded, track.timescale) - origin_of(movie, ruler);
    return std::vector{Segment{std::max<std::int64_t>(at, 0), 0, kLastTick}};
  }
  const std::int64_t start = first_shown(track);
  std::vector<Segment> segments;
  std::int64_t movie_time = 0;
  for (const MovieEdit& edit : std::span(track.edits).subspan(reordering_delay(movie, track) == 0 ? 0 : 1)) {
    const std::int64_t at = ruler.ticks(movie_time, movie.timescale);
    movie_time += static_cast<std::int64_t>(edit.duration);
    if (movie_time >= kMaxTicks) return std::nullopt;
    if (edit.media_time < 0) continue;
    const bool is_open = edit.duration == 0 && movie.is_fragmented && &edit == &track.edits.back();
    if (edit.speed != kNormalSpeed || (edit.duration == 0 && !is_open)) return std::nullopt;
    segments.push_back({at, ruler.ticks(edit.media_time - start, track.timescale),
                        is_open ? kLastTick : ruler.ticks(movie_time, movie.timescale) - at});
  }
  return segments;
}

std::vector<std::int64_t> times_of(const MovieTrack& track) {
  std::vector<std::int64_t> times;
  for (const Samples& samples : track.samples) {
    for (std::int64_t index = 0; index < samples.count; ++index) {
      times.push_back(samples.time + (index * samples.duration));
    }
  }
  return times;
}

std::uint64_t usual_duration(const MovieTrack& track) {
  std::map<std::uint32_t, std::uint64_t> counts;
  for (const Samples& samples : track.samples) counts[samples.duration] += samples.duration == 0 ? 0 : samples.count;
  const auto most = std::ranges::max_element(counts, {}, [](const auto& entry) { return entry.second; });
  return most == counts.end() ? 0 : most->first;
}

Ratio frame_rate_of(const MovieTrack& track, Ratio timecode_rate) {
  const std::uint64_t usual = usual_duration(track);
  const Ratio rate = Ratio::of(track.timescale, usual);
  if (!rate.known()) return rate;
  const auto is_even = [&](const Samples& samples) { return samples.duration % usual == 0; };
  if (std::all_of(track.samples.begin(), track.samples.end() - 1, is_even)) return rate;
  if (std::abs((value_of(timecode_rate) / value_of(rate)) - 1) < 0.05) return timecode_rate;
  if (std::ranges::find(kStandardRates, rate) != kStandardRates.end()) return rate;
  double frames = 0;
  double ticks = 0;
  for (const Samples& samples : track.samples) {
    frames += samples.count;
    ticks += static_cast<double>(samples.count) * samples.duration;
  }
  const auto error = [&](Ratio standard) {
    return std::abs((value_of(standard) * ticks / track.timescale / frames) - 1);
  };
  const Ratio nearest = std::ranges::min(kStandardRates, {}, error);
  return error(nearest) < 0.01 ? nearest : rate;
}

bool place_track(const Movie& movie, const MovieTrack& track, Ratio frame_rate, Track& placed) {
  Ruler ruler = Ruler::of_sound(track.timescale);
  std::vector<Play> own;
  if (track.handler == "soun") {
    const std::uint64_t unit = usual_duration(track);
    placed.ticks_per_frame = Ratio{track.timescale, 1}.over(frame_rate);
    if (unit == 0) return false;
    if (track.is_pcm()) {
      placed.timing = Timing::bytes;
      placed.per_frame = placed.ticks_per_frame.over({1, track.descriptions.front().packet_bytes});
      own = plays_of_pcm(track);
    } else {
      placed.per_frame = placed.ticks_per_frame.over(Ratio::of(unit, 1));
      own = plays_of_elements(track, ruler, static_cast<std::int64_t>(unit));
    }
  } else {
    Ratio rate = frame_rate_of(track, frame_rate);
    if (value_of(rate) < value_of(frame_rate)) rate = frame_rate;
    ruler = Ruler::of_frames(rate);
    placed.per_frame = rate.over(frame_rate);
    placed.ticks_per_frame = placed.per_frame.over({1, kTicksInAFrame});
    own = plays_of_elements(track, ruler, kTicksInAFrame);
  }
  const auto segments = segments_of(movie, track, ruler);
  if (!segments || !placed.per_frame.known() || value_of(placed.ticks_per_frame) < 1) return false;
  placed.plays = through_segments(own, *segments);
  return !placed.plays.empty();
}

}  // namespace airpatch::media::mp4
