#include "media/timecode.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <limits>
#include <numeric>
#include <utility>

#include "common/limits.h"

namespace airpatch::media {
namespace {

__extension__ using Wide = unsigned __int128;
constexpr std::uint64_t kLargestTerm = std::numeric_limits<std::uint32_t>::max();

std::uint64_t capped_frames(Wide frames) {
  return static_cast<std::uint64_t>(std::min<Wide>(frames, limits::kMaxFrames));
}

// Each minute but every tenth skips its first labels: two at 30 a second, and four at 60.
std::uint64_t with_dropped_labels(std::uint64_t count, std::uint64_t base) {
  const std::uint64_t dropped = base / 15;
  const std::uint64_t short_minute = (60 * base) - dropped;
  const std::uint64_t ten_minutes = (10 * short_minute) + dropped;
  const std::uint64_t within = count % ten_minutes;
  const std::uint64_t short_minutes = within < dropped ? 0 : (within - dropped) / short_minute;
  return count + (dropped * ((9 * (count / ten_minutes)) + short_minutes));
}

// Of a clock, or of a break.
void write_counting(ByteWriter& out, const auto& counter) {
  out.varint((std::uint64_t{counter.base} * 2) + (counter.drop_frame ? 1 : 0));
  out.varint(counter.start);
}

void read_counting(ByteReader& in, auto& counter) {
  const std::uint64_t counting = in.varint((2 * limits::kMaxFrameRate) + 1, "a timecode's base");
  counter.base = static_cast<std::uint32_t>(counting / 2);
  counter.drop_frame = counting % 2 != 0;
  counter.start = in.varint(limits::kMaxFrames, "the start timecode");
}

}  // namespace

Ratio Ratio::of(std::uint64_t numerator, std::uint64_t denominator) {
  if (numerator == 0 || denominator == 0) return {};
  const std::uint64_t common = std::gcd(numerator, denominator);
  if (std::max(numerator, denominator) / common > kLargestTerm) return {};
  return {static_cast<std::uint32_t>(numerator / common), static_cast<std::uint32_t>(denominator / common)};
}

std::uint64_t Ratio::times_within(std::uint64_t value) const {
  return known() ? capped_frames(Wide{value} * denominator / numerator) : 0;
}

std::uint64_t Ratio::times_to_cover(std::uint64_t value) const {
  return known() ? capped_frames(((Wide{value} * denominator) + numerator - 1) / numerator) : 0;
}

std::uint64_t Ratio::times(std::uint64_t value) const {
  return capped_frames(((Wide{value} * numerator) + (denominator / 2)) / denominator);
}

std::uint64_t Ratio::steps_within(std::uint64_t value) const {
  const std::uint64_t steps = times_within(value);
  return times(steps) < value && times(steps + 1) == value ? capped_frames(steps + 1) : steps;
}

std::uint64_t Ratio::steps_to_cover(std::uint64_t value) const {
  const std::uint64_t steps = steps_within(value);
  return known() && times(steps) < value ? capped_frames(steps + 1) : steps;
}

std::string Ratio::fraction() const { return fmt::format("{}/{}", numerator, denominator); }

std::string Ratio::decimal() const {
  if (denominator == 1) return std::to_string(numerator);
  return fmt::format("{:.5g}", static_cast<double>(numerator) / denominator);
}

std::string Clock::timecode(std::uint64_t frame) const {
  if (!frame_rate.known()) return {};
  const std::uint64_t frames_per_second = std::max<std::uint64_t>(frame_rate.rounded(), 1);
  const auto next = std::ranges::upper_bound(breaks, frame, {}, &TimecodeBreak::frame);
  const TimecodeBreak last = next == breaks.begin() ? TimecodeBreak{0, base, drop_frame, start} : *std::prev(next);
  const std::uint64_t counts = last.base == 0 ? frames_per_second : last.base;
  // The two differ where 50 or 60 frames a second carry a timecode that counts pairs.
  std::uint64_t count = last.start + capped_frames(Wide{frame - last.frame} * counts / frames_per_second);
  const bool drops = last.drop_frame && counts % 30 == 0;
  if (drops) count = with_dropped_labels(count, counts);
  const std::uint64_t seconds = count / counts;
  return fmt::format("{:02}:{:02}:{:02}{}{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60,
                     drops ? ';' : ':', count % counts);
}

std::string Clock::position(std::uint64_t frame) const {
  return frame_rate.known() ? timecode(frame) : fmt::format("frame {}", frame);
}

void write_ratio(ByteWriter& out, const Ratio& ratio) {
  out.varint(ratio.numerator);
  out.varint(ratio.denominator);
}

Ratio read_ratio(ByteReader& in) {
  const std::uint64_t numerator = in.varint(kLargestTerm, "a rate's numerator");
  return Ratio::of(numerator, in.varint(kLargestTerm, "a rate's denominator"));
}

void write_clock(ByteWriter& out, const Clock& clock) {
  write_ratio(out, clock.frame_rate);
  write_counting(out, clock);
}

Clock read_clock(ByteReader& in) {
  Clock clock;
  clock.frame_rate = read_ratio(in);
  read_counting(in, clock);
  return clock;
}

void write_breaks(ByteWriter& out, const Clock& clock) {
  out.varint(clock.breaks.size());
  for (std::uint64_t frame = 0; const TimecodeBreak& one : clock.breaks) {
    out.varint(one.frame - std::exchange(frame, one.frame));
    write_counting(out, one);
  }
}

void read_breaks(ByteReader& in, Clock& clock) {
  clock.breaks.resize(in.varint(limits::kMaxTimecodeBreaks, "the number of timecode breaks"));
  for (std::uint64_t frame = 0; TimecodeBreak & one : clock.breaks) {
    frame += in.varint(limits::kMaxFrames - frame, "a timecode break's position");
    one.frame = frame;
    read_counting(in, one);
  }
}

}  // namespace airpatch::media
