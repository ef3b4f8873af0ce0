#include "hashgen/element_cutter.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "hashgen/kernels/kernel.h"

namespace airpatch {
namespace {

constexpr std::uint64_t kOwnSpanFrom = 4 * kKiB;
// Room for one more packet that stays in the glue.
constexpr std::size_t kGlueFull = limits::kMaxSpanBytes - kOwnSpanFrom - media::mxf::kMaxKlvHeaderBytes;
// Enough for any header, and for a partition pack up to its operational pattern.
constexpr std::size_t kPacketLookahead = media::mxf::kMaxKlvHeaderBytes + 80;
// An uncompressed UHD frame is smaller. A larger value is taken for a whole clip, whatever its key says.
constexpr std::uint64_t kClipFrom = 32 * kMiB;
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

std::optional<Cut> KlvCutter::next(ByteView window, bool at_end) {
  Cut cut;
  // A step that only changes the state cuts 0 bytes.
  while (cut.length == 0) {
    std::optional<std::size_t> length;
    switch (state_) {
      case State::start:
        length = cut_run_in(window, at_end);
        break;
      case State::glue:
        length = cut_glue(window, at_end);
        break;
      case State::value:
        cut = value_label_;
        length = cut_value(window, at_end);
        break;
      case State::not_klv:
        length = cut_at_anchor(window, at_end);
        break;
    }
    if (!length) return std::nullopt;
    cut.length = *length;
  }
  offset_ += cut.length;
  // A file of nothing but tiny elements would get a sidecar larger than itself.
  if (++spans_ > limits::densest_klv_spans(offset_)) state_ = State::not_klv;
  return cut;
}

std::optional<std::size_t> KlvCutter::cut_run_in(ByteView window, bool at_end) {
  if (window.size() < media::mxf::kMaxRunInBytes + media::mxf::kMaxKlvHeaderBytes && !at_end) return std::nullopt;
  state_ = State::glue;
  return media::mxf::find_header_partition(window).value_or(0);
}

std::optional<std::size_t> KlvCutter::cut_glue(ByteView window, bool at_end) {
  for (std::size_t at = 0;;) {
    if (at + kPacketLookahead > window.size() && !at_end) return std::nullopt;
    if (at >= window.size() || at >= kGlueFull) return std::min(at, window.size());
    const auto header = media::mxf::parse_klv_header(window.subspan(at));
    if (!header) {
      state_ = State::not_klv;
      return at;
    }
    at += header->header_bytes;
    if (media::mxf::partition_kind(header->key) == media::mxf::PartitionKind::header)
      op_atom_ = media::mxf::is_op_atom(window.subspan(at));
    const auto track_number = media::mxf::essence_track_number(header->key);
    if (track_number || header->value_bytes >= kOwnSpanFrom) {
      start_value(*header, track_number);
      return at;
    }
    at += header->value_bytes;
  }
}

void KlvCutter::start_value(const media::mxf::KlvHeader& header, std::optional<std::uint32_t> track_number) {
  state_ = header.value_bytes > 0 ? State::value : State::glue;
  value_left_ = header.value_bytes;
  value_label_ = {};
  frame_start_.reset();
  bytes_since_frame_start_ = 0;
  value_is_clip_ = value_left_ > kClipFrom;
  if (!track_number) return;
  value_is_clip_ |=
      media::mxf::declares_clip_wrapping(*track_number) || (op_atom_ && value_left_ > limits::kMaxSpanBytes);
  label_element(*track_number);
}

void KlvCutter::label_element(std::uint32_t track_number) {
  auto known = next_label_by_track_number_.find(track_number);
  if (known == next_label_by_track_number_.end()) {
    if (programme_.tracks.size() == limits::kMaxTracks) return;
    media::Track& track = programme_.tracks.emplace_back();
    track.number = track_number;
    track.kind = media::kind_of_track_number(track_number);
    track.clip_wrapped = value_is_clip_;
    const Cut first{0, static_cast<std::uint32_t>(programme_.tracks.size()), 0};
    known = next_label_by_track_number_.emplace(track_number, first).first;
  } else {
    programme_.tracks[known->second.track - 1].clip_wrapped = false;  // a clip is its track's only element
  }
  value_label_ = known->second;
  ++known->second.edit_unit;
}

std::optional<std::size_t> KlvCutter::cut_value(ByteView window, bool at_end) {
  if (value_left_ <= window.size()) {
    window = window.first(value_left_);
    at_end = true;
  }
  const auto length = value_is_clip_ ? cut_clip(window, at_end) : cut_at_length(piece_bytes_, window, at_end);
  value_left_ -= length.value_or(0);
  if (value_left_ == 0) state_ = State::glue;
  return length;
}

std::optional<std::size_t> KlvCutter::cut_clip(ByteView window, bool at_end) {
  constexpr std::size_t kMarkBytes = sizeof(std::uint32_t);
  if (window.size() < kMarkBytes) return cut_at_length(kMarkBytes, window, at_end);
  if (!frame_start_) {
    const bool is_picture =
        value_label_.track != 0 && programme_.tracks[value_label_.track - 1].kind == media::TrackKind::picture;
    frame_start_ = is_picture ? frame_start_of(window) : 0;
  }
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
