// Rates, and SMPTE ST 12 timecode. These are plain values.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/encoding.h"

namespace airpatch::media {

struct Ratio {
  std::uint32_t numerator = 0;  // 0: unknown
  std::uint32_t denominator = 1;

  // In lowest terms. Unknown if either is 0, or if those do not fit.
  static Ratio of(std::uint64_t numerator, std::uint64_t denominator);

  [[nodiscard]] bool known() const { return numerator != 0; }
  [[nodiscard]] std::uint64_t rounded() const { return (std::uint64_t{numerator} + (denominator / 2)) / denominator; }
  [[nodiscard]] Ratio over(const Ratio& other) const {
    return of(std::uint64_t{numerator} * other.denominator, std::uint64_t{denominator} * other.numerator);
  }
  // How many whole times this fits in `value`, and how many it takes to cover it. At most limits::kMaxFrames.
  [[nodiscard]] std::uint64_t times_within(std::uint64_t value) const;
  [[nodiscard]] std::uint64_t times_to_cover(std::uint64_t value) const;
  // `value` times this, to the nearest whole number. At most limits::kMaxFrames.
  [[nodiscard]] std::uint64_t times(std::uint64_t value) const;
  // The same two counts where each boundary lies on the nearest whole number, as frames of 1,601.6 samples do.
  [[nodiscard]] std::uint64_t steps_within(std::uint64_t value) const;
  [[nodiscard]] std::uint64_t steps_to_cover(std::uint64_t value) const;
  [[nodiscard]] std::string fraction() const;  // "30000/1001"
  [[nodiscard]] std::string decimal() const;   // "29.97"
  bool operator==(const Ratio&) const = default;
};

// A frame from which the timecode counts anew. The other fields are as in Clock.
struct TimecodeBreak {
  std::uint64_t frame = 0;
  std::uint32_t base = 0;
  bool drop_frame = false;
  std::uint64_t start = 0;

  bool operator==(const TimecodeBreak&) const = default;
};

// Names the frames of a programme.
struct Clock {
  Ratio frame_rate;
  std::uint32_t base = 0;  // timecode counts in a second; 0: the file has no timecode, so it counts from zero
  bool drop_frame = false;
  std::uint64_t start = 0;              // timecode counts since midnight
  std::vector<TimecodeBreak> breaks{};  // ascending

  // "10:00:09:15", with ';' before drop-frame counts. Empty if the frame rate is unknown.
  [[nodiscard]] std::string timecode(std::uint64_t frame) const;
  // The timecode, or else "frame 240".
  [[nodiscard]] std::string position(std::uint64_t frame) const;
  // A number of frames, written as a timecode.
  [[nodiscard]] std::string length(std::uint64_t frames) const {
    return Clock{frame_rate, base, drop_frame, 0}.timecode(frames);
  }
  bool operator==(const Clock&) const = default;
};

void write_ratio(ByteWriter& out, const Ratio& ratio);
Ratio read_ratio(ByteReader& in);
// A clock's breaks are written apart from it, after all that earlier releases read.
void write_clock(ByteWriter& out, const Clock& clock);
Clock read_clock(ByteReader& in);
void write_breaks(ByteWriter& out, const Clock& clock);
void read_breaks(ByteReader& in, Clock& clock);

}  // namespace airpatch::media
