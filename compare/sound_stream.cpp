#include "compare/sound_stream.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace airpatch {
namespace {

// SMPTE ST 331: a header with the frame's place in a cycle of five and its number of samples, and then eight channels.
constexpr std::uint32_t kD10SoundElement = 0x06'00'10'00;
constexpr std::size_t kD10HeaderBytes = 4;
constexpr std::size_t kD10SampleBytes = 32;
constexpr std::uint8_t kD10CycleBits = 7;
// At 29.97 and 59.94, this many frames hold a whole number of samples.
constexpr std::size_t kCycleFrames = 5;
constexpr std::uint64_t kMostSampleBytes = 256;  // 64 channels of 32 bits

double quotient_of(const media::Ratio& ratio) { return static_cast<double>(ratio.numerator) / ratio.denominator; }

}  // namespace

SoundStream::SoundStream(const Manifest& manifest, std::span<const std::uint32_t> spans, const media::Track& track)
    : manifest_(&manifest), header_bytes_((track.number & 0xFF'00'FF'00) == kD10SoundElement ? kD10HeaderBytes : 0) {
  pieces_.reserve(spans.size());
  for (const std::uint32_t number : spans) {
    const ByteRange bytes = manifest.at(number).bytes;
    if (bytes.length <= header_bytes_) continue;
    pieces_.push_back(
        {size(), bytes.offset + header_bytes_, static_cast<std::uint32_t>(bytes.length - header_bytes_), number});
  }
  if (!pieces_.empty()) measure(track);
}

// The last piece may be short.
void SoundStream::measure(const media::Track& track) {
  const std::size_t whole = std::max<std::size_t>(pieces_.size() - 1, 1);
  const std::size_t counted = whole < kCycleFrames ? whole : whole / kCycleFrames * kCycleFrames;
  const double mean = static_cast<double>(pieces_[counted - 1].end()) / static_cast<double>(counted);
  const double per_frame = track.per_frame.known() ? quotient_of(track.per_frame) : 1;
  frame_bytes_ = std::max(1.0, track.timing == media::Timing::bytes ? per_frame : mean * per_frame);

  std::uint64_t divisor = 0;
  for (const Piece& piece : pieces().first(whole)) divisor = std::gcd(divisor, std::uint64_t{piece.length});
  is_steady_ = divisor == pieces_.front().length && mean == pieces_.front().length && frame_bytes_ == mean;
  const bool counts_samples = track.ticks_per_frame.rounded() > 1;
  const auto declared =
      counts_samples ? static_cast<std::uint64_t>(std::llround(frame_bytes_ / quotient_of(track.ticks_per_frame))) : 0;
  const std::uint64_t likely = header_bytes_ > 0 ? kD10SampleBytes : declared > 0 ? declared : divisor;
  sample_bytes_ = likely <= kMostSampleBytes ? likely : 1;
}

std::uint64_t SoundStream::headers_tried() const { return header_bytes_ > 0 ? kCycleFrames + 1 : 1; }

bool SoundStream::holds(std::int64_t position, std::uint64_t length) const {
  return position >= 0 && length > 0 && static_cast<std::uint64_t>(position) + length <= size();
}

std::span<const SoundStream::Piece> SoundStream::pieces_over(std::uint64_t position, std::uint64_t length) const {
  // Most callers go forwards.
  if (pieces_[last_found_].end() <= position) ++last_found_;
  if (pieces_[last_found_].position > position || pieces_[last_found_].end() <= position) {
    const auto after = std::ranges::upper_bound(pieces_, position, {}, &Piece::position);
    last_found_ = static_cast<std::size_t>(after - pieces_.begin()) - 1;
  }
  std::size_t last = last_found_;
  while (pieces_[last].end() < position + length) ++last;
  return pieces().subspan(last_found_, last + 1 - last_found_);
}

const SoundStream::Piece* SoundStream::piece_of(std::int64_t position, std::uint64_t length) const {
  if (!holds(position, length)) return nullptr;
  const Piece& piece = pieces_over(static_cast<std::uint64_t>(position), 1).front();
  return piece.position == static_cast<std::uint64_t>(position) && piece.length == length ? &piece : nullptr;
}

std::span<const SoundStream::Piece> SoundStream::pieces_from(std::uint64_t offset) const {
  return {std::ranges::partition_point(pieces_, [&](const Piece& one) { return one.offset + one.length <= offset; }),
          pieces_.end()};
}

bool SoundStream::is_silent(const Piece& piece) const {
  if (header_bytes_ > 0) return false;
  const auto [known, is_new] = silence_.try_emplace(piece.length);
  if (is_new) known->second = xxh128(Bytes(piece.length));
  return known->second == digest_of(piece);
}

void SoundStream::read(const Readable& content, std::int64_t position, MutableBytes into) const {
  std::ranges::fill(into, 0);
  const std::int64_t first = std::max<std::int64_t>(position, 0);
  const std::int64_t end = std::min(position + std::ssize(into), static_cast<std::int64_t>(size()));
  if (first >= end) return;
  std::vector<Run> runs;
  append_runs(runs, static_cast<std::uint64_t>(first), static_cast<std::uint64_t>(end - first),
              static_cast<std::uint64_t>(first - position));
  for (const Run& run : runs) content.read(run.old_offset, into.subspan(run.new_offset, run.length));
}

void SoundStream::append_runs(std::vector<Run>& runs, std::uint64_t position, std::uint64_t length,
                              std::uint64_t new_offset) const {
  if (length == 0) return;
  for (const Piece& piece : pieces_over(position, length)) {
    const std::uint64_t first = std::max(position, piece.position);
    const std::uint64_t end = std::min(position + length, piece.end());
    append_run(runs, {piece.offset + (first - piece.position), new_offset + (first - position), end - first});
  }
}

bool fits_digest(MutableBytes span_bytes, const Digest& digest, ByteView model) {
  if (model.empty()) return xxh128(span_bytes) == digest;
  const std::size_t samples = (span_bytes.size() - kD10HeaderBytes) / kD10SampleBytes;
  span_bytes[1] = static_cast<std::uint8_t>(samples);
  span_bytes[2] = static_cast<std::uint8_t>(samples >> 8);
  span_bytes[3] = model[3];
  for (std::size_t place = 0; place <= kCycleFrames; ++place) {
    span_bytes[0] = static_cast<std::uint8_t>((model[0] & ~unsigned{kD10CycleBits}) | place);
    if (xxh128(span_bytes) == digest) return true;
  }
  return false;
}

}  // namespace airpatch
