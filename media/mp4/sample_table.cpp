// Joins the tables of a `stbl` box, each of which gives one property of a track's samples, mostly as runs.
#include <algorithm>
#include <limits>

#include "media/mp4/movie.h"

namespace airpatch::media::mp4 {
namespace {

constexpr std::uint64_t kAllTheRest = std::numeric_limits<std::uint64_t>::max();
constexpr std::uint64_t kMostInAWord = std::numeric_limits<std::uint32_t>::max();
// Smaller packets of sound would each cost more in the sidecar than they hold.
constexpr std::uint32_t kLeastPacketBytes = 128;

// Durations or composition offsets. Some writers' tables end early, and players then keep the last value.
class RunColumn {
 public:
  explicit RunColumn(std::optional<ByteView> box) : in_(box ? Fields::of_full_box(*box) : Fields({})) {
    if (box) runs_ = in_.count_of(8);
    skip(0);
  }

  [[nodiscard]] std::uint32_t value() const { return value_; }
  [[nodiscard]] std::uint64_t alike() const { return left_; }
  // `count` is at most alike().
  void skip(std::uint64_t count) {
    for (left_ -= count; left_ == 0 && runs_ > 0; --runs_) {
      left_ = in_.word();
      value_ = in_.word();
    }
    if (left_ == 0) left_ = kAllTheRest;
  }
  std::uint64_t sum_of(std::uint32_t count) {
    std::uint64_t sum = 0;
    while (count > 0) {
      const auto step = static_cast<std::uint32_t>(std::min<std::uint64_t>(count, left_));
      sum += std::uint64_t{step} * value_;
      count -= step;
      skip(step);
    }
    return sum;
  }

 private:
  Fields in_;
  std::uint32_t runs_ = 0;
  std::uint64_t left_ = 0;
  std::uint32_t value_ = 0;
};

// The ascending numbers of the samples that have some property.
class MarkColumn {
 public:
  explicit MarkColumn(std::optional<ByteView> box) : in_(box ? Fields::of_full_box(*box) : Fields({})) {
    if (box) left_ = in_.count_of(4);
  }

  // How many samples come before the next marked one. `sample` counts from 0, and never falls.
  std::uint64_t distance_from(std::uint64_t sample) {
    for (; next_ <= sample && left_ > 0; --left_) next_ = in_.word();
    return next_ <= sample ? kAllTheRest : next_ - 1 - sample;
  }

 private:
  Fields in_;
  std::uint32_t left_ = 0;
  std::uint64_t next_ = 0;  // from 1
};

class SizeColumn {
 public:
  explicit SizeColumn(const Boxes& table) {
    const auto compact = table.find("stz2");
    Fields in = Fields::of_full_box(compact ? *compact : table.get("stsz"));
    if (compact) {
      bits_ = in.word() & 0xFF;
      require_intact(bits_ == 4 || bits_ == 8 || bits_ == 16);
    } else {
      constant_ = in.word();
    }
    count_ = in.word();
    if (constant_ == 0) sizes_ = in.raw(divide_up(std::uint64_t{count_} * bits_, 8));
  }

  [[nodiscard]] std::uint32_t count() const { return count_; }
  [[nodiscard]] std::uint32_t constant() const { return constant_; }  // 0 if they differ
  [[nodiscard]] std::uint32_t at(std::uint64_t sample) const {
    if (constant_ != 0) return constant_;
    if (bits_ == 4) return (sizes_[sample / 2] >> (sample % 2 == 0 ? 4 : 0)) & 0xF;
    return static_cast<std::uint32_t>(Fields(sizes_.subspan(sample * bits_ / 8)).big_endian(bits_ / 8));
  }

 private:
  std::uint32_t bits_ = 32;
  std::uint32_t constant_ = 0;
  std::uint32_t count_ = 0;
  ByteView sizes_;
};

class TableReader {
 public:
  TableReader(const Boxes& table, MovieTrack& track, std::uint64_t& entries)
      : track_(track),
        entries_(entries),
        sizes_(table),
        durations_(table.get("stts")),
        shifts_(table.find("ctts")),
        sync_(table.find("stss")),
        partial_sync_(table.find("stps")),
        is_all_sync_(!table.find("stss")),
        is_by_chunks_(track.handler == "soun" && sizes_.constant() != 0 &&
                      (track.is_pcm() || sizes_.constant() < kLeastPacketBytes)) {}

  void add_chunk(std::uint64_t offset, std::uint32_t count, std::uint32_t description) {
    require_intact(description >= 1 && description <= track_.descriptions.size());
    // Players read PCM by its chunks alone, so they would play what is left out here.
    require_intact(!is_by_chunks_ || count <= sizes_.count() - sample_);
    count = std::min(count, sizes_.count() - sample_);
    Samples samples{.offset = offset, .description = static_cast<std::uint16_t>(description - 1)};
    if (is_by_chunks_ && count > 0) {
      add_whole(samples, count);
      return;
    }
    for (const std::uint32_t end = sample_ + count; sample_ < end; samples.offset = samples.end()) {
      add_alike(samples, end - sample_);
    }
  }

  [[nodiscard]] bool has_placed_all() const { return sample_ == sizes_.count(); }

 private:
  // QuickTime's old tables count samples of sound, and give 1 as their size. The description has the real one.
  void add_whole(Samples chunk, std::uint32_t count) {
    const Description& description = track_.descriptions[chunk.description];
    const std::uint64_t ticks = durations_.sum_of(count);
    std::uint64_t bytes = std::uint64_t{count} * sizes_.constant();
    if (sizes_.constant() == 1 || (description.is_pcm && sizes_.constant() < description.packet_bytes)) {
      require_intact(description.packet_bytes > 0 && description.packet_samples > 0);
      bytes = divide_up(count, description.packet_samples) * description.packet_bytes;
    }
    require_intact(bytes <= kMostInAWord && ticks <= kMostInAWord);
    chunk.bytes = static_cast<std::uint32_t>(bytes);
    chunk.duration = static_cast<std::uint32_t>(ticks);
    add(chunk);
    sample_ += count;
  }

  void add_alike(Samples& samples, std::uint64_t most) {
    const std::uint64_t to_sync = sync_.distance_from(sample_);
    const std::uint64_t to_partial_sync = partial_sync_.distance_from(sample_);
    const std::uint64_t count = std::min({most, durations_.alike(), shifts_.alike(), to_sync, to_partial_sync});
    samples.count = sizes_.constant() == 0 || count == 0 ? 1 : static_cast<std::uint32_t>(count);
    samples.bytes = sizes_.at(sample_);
    samples.duration = durations_.value();
    samples.time = static_cast<std::int32_t>(shifts_.value());  // writers use a sign in either version
    samples.is_sync = is_all_sync_ || to_sync == 0;
    samples.is_partial_sync = to_partial_sync == 0;
    add(samples);
    durations_.skip(samples.count);
    shifts_.skip(samples.count);
    sample_ += samples.count;
  }

  void add(const Samples& samples) {
    count_entry(entries_);
    track_.append(samples);
  }

  MovieTrack& track_;
  std::uint64_t& entries_;
  SizeColumn sizes_;
  RunColumn durations_;
  RunColumn shifts_;
  MarkColumn sync_;
  MarkColumn partial_sync_;
  bool is_all_sync_;
  bool is_by_chunks_;
  std::uint32_t sample_ = 0;
};

}  // namespace

void read_sample_table(const Boxes& table, MovieTrack& track, std::uint64_t& entries) {
  TableReader reader(table, track, entries);
  const std::size_t offset_bytes = table.find("co64") ? 8 : 4;
  Fields offsets = table.full(offset_bytes == 8 ? "co64" : "stco");
  const std::uint64_t chunks = offsets.count_of(offset_bytes);
  Fields layouts = table.full("stsc");
  std::uint32_t layouts_left = layouts.count_of(12);
  require_intact(chunks == 0 || (layouts_left > 0 && layouts.word() == 1));
  for (std::uint64_t chunk = 1; chunk <= chunks;) {
    const std::uint32_t count = layouts.word();
    const std::uint32_t description = layouts.word();
    const std::uint64_t next_layout = --layouts_left > 0 ? layouts.word() : chunks + 1;
    require_intact(next_layout > chunk && next_layout <= chunks + 1);
    for (; chunk < next_layout; ++chunk) {
      reader.add_chunk(offsets.big_endian(offset_bytes), count, description);
    }
  }
  require_intact(reader.has_placed_all());
}

}  // namespace airpatch::media::mp4
