// A `moof` box describes the samples that follow it, and leaves out whatever is as the movie's defaults say.
#include <algorithm>
#include <limits>

#include "common/error.h"
#include "media/mp4/movie.h"

namespace airpatch::media::mp4 {
namespace {

// The flags of `tfhd`.
constexpr std::uint32_t kHasBaseOffset = 0x1;
constexpr std::uint32_t kHasDescription = 0x2;
constexpr std::uint32_t kHasDefaultDuration = 0x8;
constexpr std::uint32_t kHasDefaultSize = 0x10;
constexpr std::uint32_t kHasDefaultFlags = 0x20;
constexpr std::uint32_t kIsPause = 0x1'0000;
constexpr std::uint32_t kCountsFromFragment = 0x2'0000;
// Of `trun`.
constexpr std::uint32_t kHasDataOffset = 0x1;
constexpr std::uint32_t kHasFirstFlags = 0x4;
constexpr std::uint32_t kHasDurations = 0x100;
constexpr std::uint32_t kHasSizes = 0x200;
constexpr std::uint32_t kHasFlags = 0x400;
constexpr std::uint32_t kHasShifts = 0x800;
// Of a sample: it is no sync sample, or it depends on others.
constexpr std::uint32_t kIsPredicted = 0x101'0000;

std::uint32_t word_or(Fields& in, std::uint32_t flag, std::uint32_t fallback) {
  return (in.flags & flag) != 0 ? in.word() : fallback;
}

// A run of PCM counts as one chunk.
void join_samples(Samples& chunk, const Samples& more) {
  const std::uint64_t bytes = chunk.bytes + (std::uint64_t{more.count} * more.bytes);
  const std::uint64_t ticks = chunk.duration + (std::uint64_t{more.count} * more.duration);
  require_intact(std::max(bytes, ticks) <= std::numeric_limits<std::uint32_t>::max());
  chunk.bytes = static_cast<std::uint32_t>(bytes);
  chunk.duration = static_cast<std::uint32_t>(ticks);
}

class FragmentReader {
 public:
  FragmentReader(Movie& movie, std::uint64_t offset) : movie_(movie), start_(offset), data_end_(offset) {}

  void read_track_fragment(const Boxes& boxes) {
    Fields header = boxes.full("tfhd");
    const auto track = std::ranges::find(movie_.tracks, header.word(), &MovieTrack::id);
    require_intact(track != movie_.tracks.end());
    if ((header.flags & kHasBaseOffset) != 0) {
      data_end_ = header.big_endian(8);
    } else if ((header.flags & kCountsFromFragment) != 0) {
      data_end_ = start_;
    }
    const std::uint64_t base = data_end_;
    const SampleDefaults defaults{word_or(header, kHasDescription, track->defaults.description),
                                  word_or(header, kHasDefaultDuration, track->defaults.duration),
                                  word_or(header, kHasDefaultSize, track->defaults.bytes),
                                  word_or(header, kHasDefaultFlags, track->defaults.flags)};
    require_intact(defaults.description >= 1 && defaults.description <= track->descriptions.size());
    if (const auto time = boxes.find("tfdt")) {
      // A track that starts before zero has its time wrapped round.
      Fields in = Fields::of_full_box(*time);
      track->decoded_ticks = static_cast<std::int64_t>(in.time());
      require_intact(track->decoded_ticks > -kMaxTicks && track->decoded_ticks < kMaxTicks);
    }
    if ((header.flags & kIsPause) != 0) track->decoded_ticks += defaults.duration;
    for (const Box& box : boxes) {
      if (box.type == "trun") read_run(Fields::of_full_box(box.body), base, defaults, *track);
    }
  }

 private:
  void read_run(Fields in, std::uint64_t base, const SampleDefaults& defaults, MovieTrack& track) {
    const std::uint32_t count = in.word();
    if ((in.flags & kHasDataOffset) != 0) {
      data_end_ = base + static_cast<std::uint64_t>(std::int64_t{static_cast<std::int32_t>(in.word())});
    }
    const std::uint32_t first_flags = word_or(in, kHasFirstFlags, defaults.flags);
    const bool is_listed = (in.flags & (kHasDurations | kHasSizes | kHasFlags | kHasShifts)) != 0;
    const auto description = static_cast<std::uint16_t>(defaults.description - 1);
    Samples chunk{.offset = data_end_, .description = description};
    for (std::uint32_t done = 0; done < count;) {
      Samples samples{.offset = data_end_, .description = description};
      samples.count = is_listed || done == 0 ? 1 : count - done;
      samples.duration = word_or(in, kHasDurations, defaults.duration);
      samples.bytes = word_or(in, kHasSizes, defaults.bytes);
      samples.is_sync = (word_or(in, kHasFlags, done == 0 ? first_flags : defaults.flags) & kIsPredicted) == 0;
      samples.time = static_cast<std::int32_t>(word_or(in, kHasShifts, 0));
      track.is_pcm() ? join_samples(chunk, samples) : add(samples, track);
      data_end_ = samples.end();
      done += samples.count;
    }
    if (track.is_pcm() && count > 0) add(chunk, track);
  }

  void add(const Samples& samples, MovieTrack& track) {
    count_entry(movie_.entries);
    track.append(samples);
  }

  Movie& movie_;
  std::uint64_t start_;
  std::uint64_t data_end_;  // of the last run
};

}  // namespace

bool Movie::add_fragment(ByteView body, std::uint64_t offset) {
  try {
    FragmentReader reader(*this, offset);
    for (const Box& box : Boxes(body)) {
      if (box.type == "traf") reader.read_track_fragment(Boxes(box.body));
    }
    return true;
  } catch (const Error&) {
    return false;
  }
}

}  // namespace airpatch::media::mp4
