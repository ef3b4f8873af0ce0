// A `tmcd` sample holds the count of its first frame, and lasts for as long as the timecode runs on unbroken.
#include <algorithm>

#include "common/limits.h"
#include "media/mp4/timing.h"

namespace airpatch::media::mp4 {
namespace {

constexpr std::size_t kTimecodeFieldBytes = 17;
constexpr std::uint32_t kDropsFrames = 1;
constexpr std::uint32_t kIsPlainCounter = 8;

struct Counting {
  Ratio rate;
  std::uint32_t base = 0;  // 0: it is no timecode
  bool drop_frame = false;

  [[nodiscard]] std::int64_t counts_in_a_day() const {
    const std::int64_t dropped = drop_frame && base % 30 == 0 ? base / 15 * 24 * 54 : 0;
    return (std::int64_t{base} * 24 * 3600) - dropped;
  }
};

Counting counting_of(const Description& description) {
  if (description.format != "tmcd" || description.coding.size() < kTimecodeFieldBytes) return {};
  Fields in(description.coding);
  in.word();
  const std::uint32_t flags = in.word();
  const std::uint32_t timescale = in.word();
  const Ratio rate = Ratio::of(timescale, in.word());
  if ((flags & kIsPlainCounter) != 0 || !rate.known() || rate.rounded() > limits::kMaxFrameRate) return {};
  const std::uint32_t base = in.u8();
  return {rate, base == 0 ? static_cast<std::uint32_t>(rate.rounded()) : base, (flags & kDropsFrames) != 0};
}

class TimecodeReader {
 public:
  TimecodeReader(const Readable& file, const MovieTrack& track, Ratio frame_rate)
      : file_(file), track_(track), ruler_(Ruler::of_frames(frame_rate)), start_(first_shown(track)) {
    clock_.frame_rate = frame_rate;
  }

  std::optional<Clock> read(const Movie& movie) {
    const auto segments = segments_of(movie, track_, ruler_);
    if (!segments) return std::nullopt;
    for (const Segment& segment : *segments) {
      for (const Samples& samples : track_.samples) {
        for (std::uint32_t index = 0; index < samples.count; ++index) {
          if (++steps_ > limits::kMaxTimecodeSamples || !take(segment, samples, index)) return std::nullopt;
        }
      }
    }
    return clock_;
  }

 private:
  [[nodiscard]] std::int64_t start_of(const Samples& samples, std::int64_t index) const {
    return ruler_.ticks(samples.time + (index * samples.duration) - start_, track_.timescale);
  }

  bool take(const Segment& segment, const Samples& samples, std::uint32_t index) {
    const std::int64_t start = start_of(samples, index);
    const std::int64_t first = std::max(start, segment.from);
    const bool is_last = &samples == &track_.samples.back() && index + 1 == samples.count;
    if (first >= segment.from + segment.count || (!is_last && first >= start_of(samples, index + 1))) return true;
    const Counting counting = counting_of(track_.descriptions[samples.description]);
    const Bytes value = file_.read_clipped(samples.offset + (std::uint64_t{index} * samples.bytes), 4);
    if (counting.base == 0 || samples.bytes < 4 || value.size() < 4) return false;

    const auto counts_in = [&](std::int64_t frames) {
      return frames * counting.base /
             static_cast<std::int64_t>(std::max<std::uint64_t>(clock_.frame_rate.rounded(), 1));
    };
    const auto within_a_day = [day = counting.counts_in_a_day()](std::int64_t count) {
      return static_cast<std::uint64_t>(((count % day) + day) % day);
    };
    const std::int64_t frame = (segment.at + (first - segment.from)) / kTicksInAFrame;
    const std::int64_t count =
        static_cast<std::int32_t>(Fields(value).word()) + counts_in((first - start) / kTicksInAFrame);
    if (clock_.base == 0) {
      clock_ = {clock_.frame_rate, counting.base, counting.drop_frame, within_a_day(count - counts_in(frame))};
      last_ = {0, clock_.base, clock_.drop_frame, clock_.start};
    }
    const std::int64_t since = frame - static_cast<std::int64_t>(last_.frame);
    const bool runs_on = last_.base == counting.base && last_.drop_frame == counting.drop_frame &&
                         last_.start == within_a_day(count - counts_in(since));
    if (runs_on || since <= 0) return true;
    last_ = {static_cast<std::uint64_t>(frame), counting.base, counting.drop_frame, within_a_day(count)};
    clock_.breaks.push_back(last_);
    return clock_.breaks.size() <= limits::kMaxTimecodeBreaks;
  }

  const Readable& file_;
  const MovieTrack& track_;
  Ruler ruler_;
  std::int64_t start_;
  Clock clock_;
  TimecodeBreak last_;
  std::size_t steps_ = 0;
};

}  // namespace

const MovieTrack* timecode_track_of(const Movie& movie) {
  const auto picture = std::ranges::find(movie.tracks, "vide", &MovieTrack::handler);
  const MovieTrack* found = nullptr;
  for (const MovieTrack& track : movie.tracks) {
    if (!track.is_timecode() || track.samples.empty() || track.is_elsewhere) continue;
    if (counting_of(track.descriptions.front()).base == 0) continue;
    if (picture != movie.tracks.end() && track.id == picture->timecode_track) return &track;
    if (found == nullptr) found = &track;
  }
  return found;
}

Ratio rate_of_timecode(const MovieTrack& track) { return counting_of(track.descriptions.front()).rate; }

std::optional<Clock> read_timecode(const Readable& file, const Movie& movie, const MovieTrack& track,
                                   Ratio frame_rate) {
  return TimecodeReader(file, track, frame_rate).read(movie);
}

}  // namespace airpatch::media::mp4
