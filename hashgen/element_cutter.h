// The grid that follows a container. Each element starts a span, and the glue between two elements is a span too.
// An element that holds a whole clip is cut where frames start if its codec marks them, and else at anchors.
// The cutter owns its finder, and serves one thread at a time.
#pragma once

#include <memory>

#include "hashgen/cutter.h"
#include "hashgen/frame_cutter.h"
#include "media/container.h"

namespace airpatch {

// The format whose elements the grid follows in this file, or null. The later grids follow whichever the file is in, so
// that a rewrap from one to another finds its frames.
const media::Container* container_followed(GridKind kind, const Readable& whole);

class ElementCutter : public Cutter {
 public:
  // `is_other_format`: the finder is not of the format that the grid is named after.
  ElementCutter(std::unique_ptr<media::ElementFinder> finder, const Grid& grid, bool is_other_format);

  std::optional<Cut> next(ByteView window, bool at_end) override;
  [[nodiscard]] media::Programme programme() const override { return {finder_->tracks()}; }
  // After an element of essence.
  [[nodiscard]] bool is_at_rest() const override {
    return !gave_up_ && !owes_mark_ && element_.bytes == 0 && element_.track != 0;
  }
  [[nodiscard]] bool was_at_rest_between(const Span& before, const Span& after) const override {
    return before.track() != 0 && after.track() == 0 && after.edit_unit() != kLaterRulesMark;
  }
  bool pass_over(std::span<const Span> spans, std::span<const media::Track> tracks) override;

 private:
  std::optional<std::size_t> cut_glue(ByteView window, bool at_end);
  std::optional<std::size_t> cut_element(ByteView window, bool at_end);
  std::optional<std::size_t> cut_clip(ByteView window, bool at_end);

  std::unique_ptr<media::ElementFinder> finder_;
  std::size_t piece_bytes_;
  bool has_later_rules_;
  bool owes_mark_;  // to the next span that is not essence
  std::uint64_t offset_ = 0;
  std::uint64_t spans_ = 0;
  bool gave_up_ = false;  // the rest of the file is cut at anchors

  media::Element element_;                    // its bytes are those that are still to be cut
  std::optional<std::uint32_t> frame_start_;  // in a clip: what its frames start with, or 0 if that is unknown
  std::uint64_t bytes_since_frame_start_ = 0;
  bool may_hold_frames_ = false;  // the element's codec has not been looked at yet
  std::optional<FrameCutter> frames_;
};

}  // namespace airpatch
