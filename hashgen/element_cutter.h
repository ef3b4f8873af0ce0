#pragma once

#include <map>
#include <vector>

#include "hashgen/cutter.h"
#include "media/mxf/klv.h"

namespace airpatch {

// Gives a span of its own to every essence element's value, and to any other value of 4 KiB or more.
// Small elements count too: a short sound element would otherwise share a span with the frame's timecode,
// and be sent again after every edit before it. Whatever lies between two such values is glue.
//
// One value may hold a whole clip. That is cut where frames start if its codec marks them, and else at anchors.
class KlvCutter : public Cutter {
 public:
  explicit KlvCutter(std::uint32_t block_bytes) : piece_bytes_(limits::kMaxSpanBytes / block_bytes * block_bytes) {}

  std::optional<Cut> next(ByteView window, bool at_end) override;
  [[nodiscard]] media::Programme programme() const override { return programme_; }

 private:
  enum class State : std::uint8_t { start, glue, value, not_klv };

  std::optional<std::size_t> cut_run_in(ByteView window, bool at_end);
  std::optional<std::size_t> cut_glue(ByteView window, bool at_end);
  std::optional<std::size_t> cut_value(ByteView window, bool at_end);
  std::optional<std::size_t> cut_clip(ByteView window, bool at_end);
  void start_value(const media::mxf::KlvHeader& header, std::optional<std::uint32_t> track_number);
  void label_element(std::uint32_t track_number);

  std::size_t piece_bytes_;
  State state_ = State::start;
  std::uint64_t offset_ = 0;
  std::uint64_t spans_ = 0;
  bool op_atom_ = false;

  std::uint64_t value_left_ = 0;
  bool value_is_clip_ = false;
  std::optional<std::uint32_t> frame_start_;  // in a clip: what its frames start with, or 0 if that is unknown
  std::uint64_t bytes_since_frame_start_ = 0;
  Cut value_label_;

  media::Programme programme_;
  std::map<std::uint32_t, Cut> next_label_by_track_number_;
};

}  // namespace airpatch
