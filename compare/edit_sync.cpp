#include "compare/edit_sync.h"

#include <algorithm>
#include <map>

#include "compare/edit_timeline.h"

namespace airpatch {

bool Landmarks::any_between(std::uint64_t first, std::uint64_t end) {
  if (!unique_) {
    std::map<std::uint64_t, std::size_t> sightings;
    for (const Digest& digest : items_.digests) ++sightings[digest.key()];
    unique_.emplace();
    for (std::size_t item = 0; item < items_.digests.size(); ++item) {
      if (sightings[items_.digests[item].key()] == 1) unique_->push_back(item);
    }
  }
  const media::Ratio& frame = items_.track.ticks_per_frame;
  return std::ranges::any_of(items_.played_between(frame.times(first), frame.times(end)), [&](TrackItems::Range range) {
    const auto found = std::ranges::lower_bound(*unique_, range.first);
    return found != unique_->end() && *found < range.end;
  });
}

std::optional<std::uint64_t> SyncChecker::check(const TrackItems& sound, Alignment& frames) {
  const auto time_of = [&](std::int64_t count) { return count == 0 ? 0 : microseconds_of(count, {1, 1}, frame_rate_); };
  Landmarks sound_landmarks(sound);
  std::optional<std::uint64_t> left_behind;
  std::vector<Match> parts;
  for (Match match : frames.matches) {
    auto shot = std::ranges::partition_point(picture_.matches,
                                             [&](const Match& one) { return one.new_end() <= match.new_first; });
    const auto has_shot = [&] { return shot != picture_.matches.end() && shot->new_first < match.new_end(); };
    if (match.shift != 0 && has_shot() && match.shift != time_of(shot->offset()))
      match.shift -= time_of(shot->offset());
    // Whatever else has moved or changed is listed already.
    for (; !match.moved && !match.spoiled && match.shift == 0 && has_shot(); ++shot) {
      if (shot->moved || shot->spoiled || shot->offset() == match.offset()) continue;
      const std::uint64_t first = shot->new_first - std::min(shot->new_first, match.new_first);
      Match slip = match.part(first, shot->new_end() - match.new_first);
      if (!landmarks_.any_between(slip.new_first, slip.new_end()) ||
          !sound_landmarks.any_between(slip.new_first, slip.new_end())) {
        continue;
      }
      if (match.offset() == 0) {
        left_behind = left_behind.value_or(slip.new_first);
        continue;
      }
      slip.shift = time_of(match.offset() - shot->offset());
      parts.push_back(match.part(0, first));
      parts.push_back(slip);
      match = match.part(first + slip.count, match.count);
    }
    parts.push_back(match);
  }
  frames.matches = std::move(parts);
  frames.put_in_order();
  return left_behind;
}

}  // namespace airpatch
