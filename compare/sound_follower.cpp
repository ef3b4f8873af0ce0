#include "compare/sound_follower.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdlib>
#include <utility>

namespace airpatch {
namespace {

using Piece = SoundStream::Piece;

// A frame at 24 fps, either way: for sound that has slipped by itself.
constexpr std::uint64_t kFarSamples = 2048;
// New sound is never found, so the tries thin out. What they pass over is caught up with, backwards.
constexpr std::uint64_t kEagerTries = 4;
constexpr std::uint64_t kLongestPause = 64;

std::int64_t start_of(const Piece& piece, std::int64_t shift) {
  return static_cast<std::int64_t>(piece.position) + shift;
}

// After 4, 64, 1,024 and so on.
bool is_time_to_look_far(std::uint64_t misses) {
  return std::has_single_bit(misses) && std::countr_zero(misses) % 4 == 2;
}

}  // namespace

SoundPair::SoundPair(SoundStream wanted_stream, SoundStream held_stream, const Readable& held_content)
    : wanted(std::move(wanted_stream)), held(std::move(held_stream)), content_(held_content) {}

Bytes SoundPair::span_at(const Piece& piece, std::int64_t shift) const {
  Bytes span(wanted.header_bytes() + piece.length);
  held.read(content_, start_of(piece, shift), MutableBytes(span).last(piece.length));
  return span;
}

bool SoundPair::is_span_of(const Piece& piece, MutableBytes span_bytes) {
  if (model_header_.size() != held.header_bytes()) {
    model_header_ = content_.read_clipped(held.pieces().front().offset - held.header_bytes(), held.header_bytes());
  }
  return fits_digest(span_bytes, wanted.digest_of(piece), model_header_);
}

bool SoundPair::lies_at(const Piece& piece, std::int64_t shift, bool may_read) {
  const std::int64_t start = start_of(piece, shift);
  if (!held.holds(start, piece.length)) return false;
  if (const Piece* twin = held.piece_of(start, piece.length)) {
    if (held.digest_of(*twin) == wanted.digest_of(piece)) return true;
    if (held.header_bytes() == 0) return false;
  }
  const auto is_silent = [&](const Piece& one) { return held.is_silent(one); };
  if (std::ranges::all_of(held.pieces_over(static_cast<std::uint64_t>(start), piece.length), is_silent)) {
    return wanted.is_silent(piece);
  }
  if (!may_read) return false;
  Bytes span = span_at(piece, shift);
  return is_span_of(piece, span);
}

SoundShift SoundPair::find_near(const Piece& piece, std::int64_t shift, std::uint64_t samples) {
  if (lies_at(piece, shift)) return shift;
  if (samples == 0) return std::nullopt;
  const auto step = static_cast<std::int64_t>(held.sample_bytes());
  const std::int64_t reach = step * static_cast<std::int64_t>(samples);
  const std::size_t header = wanted.header_bytes();
  Bytes window(header + piece.length + (2 * static_cast<std::size_t>(reach)));
  held.read(content_, start_of(piece, shift - reach), MutableBytes(window).subspan(header));
  for (std::int64_t distance = step; distance <= reach; distance += step) {
    for (const std::int64_t off : {-distance, distance}) {
      if (!held.holds(start_of(piece, shift + off), piece.length)) continue;
      const MutableBytes span =
          MutableBytes(window).subspan(static_cast<std::size_t>(reach + off), header + piece.length);
      const Bytes under_header(span.begin(), span.begin() + static_cast<std::ptrdiff_t>(header));
      if (is_span_of(piece, span)) return shift + off;
      std::ranges::copy(under_header, span.begin());
    }
  }
  return std::nullopt;
}

const Piece& SoundFollower::piece_at(std::size_t index) const { return pair_.wanted.pieces()[first_ + index]; }

std::int64_t SoundFollower::bytes_in(std::int64_t frames) const {
  const auto sample = static_cast<double>(pair_.held.sample_bytes());
  const auto longest = static_cast<double>(limits::kMaxFileBytes);
  const double bytes = std::clamp(static_cast<double>(frames) * pair_.held.frame_bytes(), -longest, longest);
  return std::llround(std::round(bytes / sample) * sample);
}

bool SoundFollower::is_due() const {
  const bool is_last = first_ + shifts_.size() == pair_.wanted.pieces().size();
  return misses_ < kEagerTries || std::has_single_bit(misses_) || misses_ % kLongestPause == 0 || is_last;
}

bool SoundFollower::spend(std::uint64_t bytes) {
  if (bytes > budget_) return false;
  budget_ -= bytes;
  return true;
}

void SoundFollower::follow(std::int64_t guide, std::optional<std::uint64_t> copy) {
  if (std::exchange(guide_, guide) != guide) misses_ = 0;
  shifts_.emplace_back();
  const Piece& piece = piece_at(shifts_.size() - 1);
  const std::uint64_t near = pair_.held.is_steady() ? 0 : SoundPair::kNearSamples;
  // First, because silence also lies where the last piece leads, and it should be cut where the picture is.
  const bool picture_has_cut = guide != guide_of_shift_ && is_due();
  if (const auto found =
          picture_has_cut ? pair_.find_near(piece, shift_ + bytes_in(guide - guide_of_shift_), near) : std::nullopt) {
    take(*found, false);
    give_up_silence_used_twice();
  } else if (pair_.lies_at(piece, shift_, is_due())) {
    take(shift_, false);
  } else if (const SoundShift elsewhere = search(piece, copy)) {
    take(*elsewhere, true);
  } else {
    ++misses_;
  }
}

SoundShift SoundFollower::search(const Piece& piece, std::optional<std::uint64_t> copy) {
  const std::uint64_t near = pair_.held.is_steady() ? 0 : SoundPair::kNearSamples;
  if (const SoundShift found = is_due() && near > 0 ? pair_.find_near(piece, shift_, near) : std::nullopt) return found;
  if (pair_.wanted.is_silent(piece)) return std::nullopt;  // it would be found in any pause
  if (is_due()) {
    const auto ends_meet = static_cast<std::int64_t>(pair_.held.size() - pair_.wanted.size());
    if (const SoundShift found = guide_ != 0 ? pair_.find_near(piece, bytes_in(guide_), near) : std::nullopt)
      return found;
    for (const std::int64_t shift : {shift_before_, std::int64_t{0}, ends_meet}) {
      if (shift != shift_ && pair_.lies_at(piece, shift)) return shift;
    }
  }
  if (const auto from = copy ? pair_.held.pieces_from(*copy) : std::span<const Piece>(); !from.empty()) {
    const auto shift = static_cast<std::int64_t>(from.front().position - piece.position);
    if (pair_.lies_at(piece, shift, false)) return shift;
  }
  const std::uint64_t bytes_a_sample = 2 * pair_.held.headers_tried() * piece.length;
  const std::uint64_t far = std::min(kFarSamples, budget_ / bytes_a_sample);
  if (!is_time_to_look_far(misses_) || far <= near) return std::nullopt;
  const std::int64_t centre = shift_ + bytes_in(guide_ - guide_of_shift_);
  const SoundShift found = pair_.find_near(piece, centre, far);
  spend(bytes_a_sample *
        (found ? static_cast<std::uint64_t>(std::abs(*found - centre)) / pair_.held.sample_bytes() : far));
  return found;
}

// Silence that was put in with new picture has been taken for the silence that was there before.
void SoundFollower::give_up_silence_used_twice() {
  const std::int64_t used_from = start_of(piece_at(stretch_start_), shift_);
  for (std::size_t left = stretch_start_; left > 0 && shifts_[left - 1] == shift_before_; --left) {
    const std::size_t index = left - 1;
    const Piece& piece = piece_at(index);
    if (start_of(piece, shift_before_) + (piece.length / 2) < used_from) {
      std::fill(shifts_.begin() + static_cast<std::ptrdiff_t>(index) + 1,
                shifts_.begin() + static_cast<std::ptrdiff_t>(stretch_start_), std::nullopt);
      return;
    }
    if (!pair_.wanted.is_silent(piece)) return;
  }
}

// Silence and tones fit at many shifts. So one that has turned out wrong is taken back, as far as the new one fits too.
void SoundFollower::take(std::int64_t shift, bool may_revise) {
  std::size_t start = shifts_.size() - 1;
  shifts_[start] = shift;
  for (; start > 0; shifts_[--start] = shift) {
    const Piece& earlier = piece_at(start - 1);
    const bool is_open = !shifts_[start - 1] || (may_revise && start > stretch_start_ && spend(earlier.length));
    if (!is_open || !pair_.lies_at(earlier, shift)) break;
  }
  if (shift != shift_) {
    shift_before_ = std::exchange(shift_, shift);
    stretch_start_ = start;
  }
  guide_of_shift_ = guide_;
  misses_ = 0;
}

}  // namespace airpatch
