// Cuts a clip exactly where each of its frames starts, so that a frame has the same spans as when it is an element of
// its own. That takes some knowledge of the codec. A FrameCutter holds its place in one element.
#pragma once

#include <cstdint>
#include <optional>

#include "common/bytes.h"

namespace airpatch {

class FrameCutter {
 public:
  static constexpr std::size_t kCodecBytes = 8;

  // By the element's first kCodecBytes. Nothing unless it is ProRes, MPEG-2, or a clip of AVC with delimiters.
  static std::optional<FrameCutter> for_codec_of(ByteView start, bool is_clip);

  // Follows Cutter::next's contract, within the element. A longer frame is cut into pieces from its start.
  std::optional<std::size_t> next(ByteView window, bool at_end, std::size_t piece_bytes);

 private:
  enum class Codec : std::uint8_t { prores, mpeg2, avc };

  // Every frame has a word near its start, by which it is found.
  struct Place {
    bool starts_frame = true;
    std::uint64_t own_bytes = 0;  // that the next frame's word cannot lie in
    unsigned own_words = 0;       // that are still to come in this frame
    bool has_first_field = false;
  };

  explicit FrameCutter(Codec codec) : codec_(codec) {}
  [[nodiscard]] std::uint32_t word() const;
  [[nodiscard]] Place place_in(ByteView window) const;
  [[nodiscard]] std::size_t start_before(ByteView window, std::size_t word_at) const;

  Codec codec_;
  Place place_;
};

}  // namespace airpatch
