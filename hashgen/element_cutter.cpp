#include "hashgen/element_cutter.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "hashgen/kernels/kernel.h"

namespace airpatch {
namespace {

// Closer marks are a frame's own parts. Further apart, the stream does not repeat its mark after all.
constexpr std::size_t kLeastFrameBytes = 16 * kKiB;
constexpr std::uint64_t kMostFrameBytes = 16 * kMiB;

// The clip's first four bytes if its codec starts every frame or GOP with them, or else 0.
std::uint32_t frame_start_of(ByteView clip) {
  using namespace std::string_view_literals;
  constexpr std::array kMarks{
      "\x00\x00\x02\x80"sv,  // VC-3 (DNxHD)
      "\x00\x00\x03\x8C"sv,  // VC-3 (DNxHR) above 1,088 lines
      "\x00\x00\x01\xB3"sv,  // MPEG-2 sequence header
      "\x00\x00\x00\x01"sv,  // AVC
      "\xFF\x4F\xFF\x51"sv,  // JPEG 2000
      "\x1F\x07\x00"sv,      // DV
  };
  std::uint32_t word = 0;
  const auto starts_clip = [&](std::string_view mark) { return text_of(clip).starts_with(mark); };
  if (clip.size() >= sizeof word && std::ranges::any_of(kMarks, starts_clip))
    std::memcpy(&word, clip.data(), sizeof word);
  return word;
}

}  // namespace

const media::Container* container_followed(GridKind kind, const Readable& whole) {
  const media::Container* named = container_of(kind);
  if (kind == first_grid_for(kind)) return named;
  const media::Container* found = media::container_of(whole.read_clipped(0, media::kHeadBytes));
  return found != nullptr && found != named && found->can_follow(whole) ? found : named;
}

ElementCutter::ElementCutter(std::unique_ptr<media::ElementFinder> finder, const Grid& grid, bool is_other_format)
    : finder_(std::move(finder)),
      piece_bytes_(limits::kMaxSpanBytes / grid.block_bytes * grid.block_bytes),
      has_later_rules_(grid.kind != GridKind::first_klv),
      owes_mark_(is_other_format) {
  if (!has_later_rules_) finder_->keep_to_first_rules();
}

std::optional<Cut> ElementCutter::next(ByteView window, bool at_end) {
  Cut cut;
  // Glue may be empty.
  while (cut.length == 0) {
    std::optional<std::size_t> length;
    if (gave_up_) {
      length = cut_at_anchor(window, at_end);
    } else if (element_.bytes == 0) {
      length = cut_glue(window, at_end);
    } else {
      cut = {0, element_.track, element_.edit_unit};
      length = cut_element(window, at_end);
    }
    if (!length) return std::nullopt;
    cut.length = *length;
  }
  if (cut.track == 0 && std::exchange(owes_mark_, false)) cut.edit_unit = kLaterRulesMark;
  offset_ += cut.length;
  // A file of nothing but tiny elements would get a sidecar larger than itself.
  if (++spans_ > limits::densest_klv_spans(offset_)) gave_up_ = true;
  return cut;
}

bool ElementCutter::pass_over(std::span<const Span> spans, std::span<const media::Track> tracks) {
  // Near the limit of density, a few spans more or fewer before would move the place where it gives up.
  constexpr std::uint64_t kDensityMargin = 32768;
  std::uint64_t element_bytes = 0;
  for (std::size_t i = 0; i < spans.size(); ++i) {
    const Span& span = spans[i];
    offset_ += span.length();
    if (++spans_ + kDensityMargin > limits::densest_klv_spans(offset_)) return false;
    if (span.track() == 0) continue;
    element_bytes += span.length();
    if (i + 1 < spans.size() && spans[i + 1].track() != 0) continue;
    const std::uint32_t number = tracks[span.track() - 1].number;
    if (finder_->pass_over(number, std::exchange(element_bytes, 0), span.edit_unit()) != span.track()) return false;
  }
  return true;
}

std::optional<std::size_t> ElementCutter::cut_glue(ByteView window, bool at_end) {
  const auto glue = finder_->next(window, at_end);
  if (!glue) return std::nullopt;
  gave_up_ = glue->then_lost;
  element_ = glue->next;
  owes_mark_ |= glue->needs_later_rules;
  // Keys do not always own up to a clip, but a clip is always its track's first element.
  may_hold_frames_ = has_later_rules_ && element_.is_picture && element_.edit_unit == 0;
  frames_.reset();
  frame_start_.reset();
  bytes_since_frame_start_ = 0;
  return glue->bytes;
}

std::optional<std::size_t> ElementCutter::cut_element(ByteView window, bool at_end) {
  if (element_.bytes <= window.size()) {
    window = window.first(element_.bytes);
    at_end = true;
  }
  if (may_hold_frames_ && window.size() < FrameCutter::kCodecBytes && !at_end) return std::nullopt;
  if (std::exchange(may_hold_frames_, false)) frames_ = FrameCutter::for_codec_of(window, element_.is_clip);
  std::optional<std::size_t> length;
  if (frames_) {
    length = frames_->next(window, at_end, piece_bytes_);
    owes_mark_ |= length && (element_.is_clip || length != cut_at_length(piece_bytes_, window, at_end));
  } else {
    length = element_.is_clip ? cut_clip(window, at_end) : cut_at_length(piece_bytes_, window, at_end);
  }
  element_.bytes -= length.value_or(0);
  return length;
}

std::optional<std::size_t> ElementCutter::cut_clip(ByteView window, bool at_end) {
  constexpr std::size_t kMarkBytes = sizeof(std::uint32_t);
  if (window.size() < kMarkBytes) return cut_at_length(kMarkBytes, window, at_end);
  if (!frame_start_) frame_start_ = element_.is_picture ? frame_start_of(window) : 0;
  if (*frame_start_ == 0) return cut_at_anchor(window, at_end);

  const std::size_t first = bytes_since_frame_start_ == 0 ? kLeastFrameBytes : 1;
  const std::size_t end = std::min(window.size() - kMarkBytes, piece_bytes_) + 1;
  const std::size_t found = first < end ? active_kernel().find_word(window.data(), first, end, *frame_start_) : end;
  if (found < end) {
    bytes_since_frame_start_ = 0;
    return found;
  }
  if (end <= piece_bytes_ && !at_end) return std::nullopt;
  bytes_since_frame_start_ += piece_bytes_;
  if (bytes_since_frame_start_ > kMostFrameBytes) frame_start_ = 0;
  return std::min(piece_bytes_, window.size());
}

}  // namespace airpatch
