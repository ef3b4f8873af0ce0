#include "hashgen/frame_cutter.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <string_view>

#include "hashgen/cutter.h"
#include "hashgen/kernels/kernel.h"

namespace airpatch {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kStartCode = "\x00\x00\x01"sv;
constexpr std::string_view kProResWord = "icpf";  // after the frame's size
constexpr std::string_view kPictureWord = "\x00\x00\x01\x00"sv;
constexpr std::string_view kDelimiterWord = "\x00\x00\x01\x09"sv;
constexpr std::size_t kWordBytes = 4;
// How far a frame may start before its word, and how much is read after the word.
constexpr std::size_t kBeforeWord = 2 * kKiB;
constexpr std::size_t kAfterWord = 32;
static_assert(limits::kMaxSpanBytes + kBeforeWord + kAfterWord <= kCutterLookahead);

// MPEG-2's start codes.
constexpr std::uint8_t kUserData = 0xB2;
constexpr std::uint8_t kSequenceHeader = 0xB3;
constexpr std::uint8_t kExtension = 0xB5;
constexpr std::uint8_t kGopHeader = 0xB8;

// By the picture structure in its coding extension.
bool is_field_picture(ByteView from_word) {
  const std::string_view header = text_of(from_word).substr(0, kAfterWord);
  const std::size_t extension = header.find("\x00\x00\x01\xB5"sv);
  if (extension == std::string_view::npos || extension + 6 >= header.size()) return false;
  return from_word[extension + 4] >> 4 == 8 && (from_word[extension + 6] & 3) != 3;
}

std::size_t start_of_headers(ByteView window, std::size_t picture_at) {
  std::size_t start = picture_at;
  for (std::size_t at = picture_at; at-- > picture_at - std::min(picture_at, kBeforeWord);) {
    if (window[at + 2] != 1 || !text_of(window.subspan(at)).starts_with(kStartCode)) continue;
    const std::uint8_t code = window[at + kStartCode.size()];
    if (code == kSequenceHeader || code == kGopHeader) {
      start = at;
    } else if (code != kUserData && code != kExtension) {
      break;
    }
  }
  return start;
}

}  // namespace

std::optional<FrameCutter> FrameCutter::for_codec_of(ByteView start, bool is_clip) {
  if (start.size() < kCodecBytes) return std::nullopt;
  const std::string_view text = text_of(start);
  if (text.substr(kWordBytes).starts_with(kProResWord)) return FrameCutter(Codec::prores);
  const bool opens_picture = start[3] == kSequenceHeader || start[3] == kGopHeader || start[3] == 0;
  if (text.starts_with(kStartCode) && opens_picture) return FrameCutter(Codec::mpeg2);
  // Each field may have a delimiter, so an element that is one frame must be left whole.
  if (is_clip && start[0] == 0 && text.substr(1).starts_with(kDelimiterWord)) return FrameCutter(Codec::avc);
  return std::nullopt;
}

std::uint32_t FrameCutter::word() const {
  constexpr std::array kWords{kProResWord, kPictureWord, kDelimiterWord};
  std::uint32_t word = 0;
  std::memcpy(&word, kWords.at(static_cast<std::size_t>(codec_)).data(), sizeof word);
  return word;
}

FrameCutter::Place FrameCutter::place_in(ByteView window) const {
  if (!place_.starts_frame) return place_;
  if (codec_ != Codec::prores) return {.starts_frame = false, .own_words = 1};
  std::uint64_t frame_bytes = 0;
  for (const std::uint8_t byte : window.first(kWordBytes)) frame_bytes = (frame_bytes << 8) | byte;
  return {.starts_frame = false, .own_bytes = std::max<std::uint64_t>(frame_bytes, kCodecBytes) + kWordBytes};
}

std::size_t FrameCutter::start_before(ByteView window, std::size_t word_at) const {
  if (codec_ == Codec::mpeg2) return start_of_headers(window, word_at);
  if (codec_ == Codec::prores) return word_at - std::min(word_at, kWordBytes);
  return word_at > 0 && window[word_at - 1] == 0 ? word_at - 1 : word_at;
}

std::optional<std::size_t> FrameCutter::next(ByteView window, bool at_end, std::size_t piece_bytes) {
  if (window.size() < kAfterWord) return cut_at_length(kAfterWord, window, at_end);
  const std::size_t horizon = piece_bytes + kBeforeWord;
  const std::size_t end = std::min(horizon, window.size() - kAfterWord) + 1;
  Place place = place_in(window);
  for (std::uint64_t at = place.own_bytes; at < end; ++at) {
    at = active_kernel().find_word(window.data(), at, end, word());
    if (at == end || (place.own_words > 0 && at >= piece_bytes)) break;
    if (place.own_words > 0) {
      place.has_first_field = codec_ == Codec::mpeg2 && !place.has_first_field && is_field_picture(window.subspan(at));
      place.own_words = place.has_first_field ? 1 : 0;
      continue;
    }
    const std::size_t start = start_before(window, at);
    if (start > piece_bytes) break;
    if (start == 0) continue;
    place_ = {};
    return start;
  }
  if (end <= horizon && !at_end) return std::nullopt;
  place.own_bytes -= std::min<std::uint64_t>(place.own_bytes, piece_bytes);
  place_ = place;
  return std::min(piece_bytes, window.size());
}

}  // namespace airpatch
