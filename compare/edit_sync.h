// Sound that has slipped against the picture. Each track's own edits would show only the two ends of the slip.
// A checker borrows the picture, and serves one thread.
#pragma once

#include <optional>
#include <vector>

#include "compare/edit_items.h"
#include "compare/edit_matches.h"

namespace airpatch {

// Items that a track holds only once. Black, silence and loops have none, and fit at many offsets.
class Landmarks {
 public:
  explicit Landmarks(const TrackItems& items) : items_(items) {}

  // Between two frames of the timeline.
  bool any_between(std::uint64_t first, std::uint64_t end);

 private:
  const TrackItems& items_;
  std::optional<std::vector<std::size_t>> unique_;  // found on first use
};

class SyncChecker {
 public:
  // Of the new version, with the frames that it kept.
  SyncChecker(const TrackItems& picture, const Alignment& frames, const media::Ratio& frame_rate)
      : picture_(frames), landmarks_(picture), frame_rate_(frame_rate) {}

  // Gives the sound that has shifted its `shift` against the picture. Returns the first frame, if any, where the sound
  // has stayed in its place and the picture has not.
  std::optional<std::uint64_t> check(const TrackItems& sound, Alignment& frames);

 private:
  const Alignment& picture_;
  Landmarks landmarks_;
  media::Ratio frame_rate_;
};

}  // namespace airpatch
