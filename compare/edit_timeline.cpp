#include "compare/edit_timeline.h"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <functional>
#include <iterator>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "common/limits.h"

namespace airpatch {
namespace {

using media::Play;

// Bounds the work where both versions play the same stretch many times. What it leaves is listed as changed.
constexpr std::uint64_t kMostPlayPairs = std::uint64_t{1} << 24;
constexpr std::size_t kMostRepeats = std::size_t{1} << 18;

std::uint64_t timeline_end(std::span<const Play> plays) {
  return plays.empty() ? 0 : plays.back().at + plays.back().count;
}

// The part of a match, in stored ticks, that lies between two ticks of the new version or of the old.
Match overlap(const Match& match, std::uint64_t Match::* side, std::uint64_t first, std::uint64_t end) {
  return match.part(first - std::min(first, match.*side), end - std::min(end, match.*side));
}

std::span<const Match> matches_from(const Alignment& alignment, std::uint64_t new_first) {
  return {std::ranges::partition_point(alignment.matches, [&](const Match& one) { return one.new_end() <= new_first; }),
          alignment.matches.end()};
}

// What is stored after all that plays.
std::uint64_t overrun_of(const TrackItems& items) {
  const std::vector<Play>& plays = items.track.plays;
  const auto end_of = [](const Play& play) { return play.from + play.count; };
  if (plays.empty() || items.track.ends_exactly || end_of(std::ranges::max(plays, {}, end_of)) > end_of(plays.back())) {
    return 0;
  }
  const std::uint64_t stored = items.stored_ticks();
  return std::min(stored - std::min(stored, end_of(plays.back())), limits::kMaxFrames - timeline_end(plays));
}

// Some players go on past the end, so a writer's duration is not trusted to hide a change.
std::pair<std::vector<Play>, std::vector<Play>> plays_with_changed_overrun(const TrackItems& before,
                                                                           const TrackItems& after,
                                                                           const Alignment& stored) {
  std::pair plays{before.track.plays, after.track.plays};
  const std::uint64_t overrun = overrun_of(after);
  std::uint64_t kept = 0;
  for (const Match& match : matches_from(stored, stored.new_size - overrun)) {
    if (!match.spoiled) kept += overlap(match, &Match::new_first, stored.new_size - overrun, stored.new_size).count;
  }
  if (kept == overrun) return plays;
  plays.second.back().count += overrun;
  if (overrun_of(before) == overrun) plays.first.back().count += overrun;
  return plays;
}

// The stretches of one timeline that have been matched.
class TakenTicks {
 public:
  // How far it is from `tick` to one that is free, and then from a free one to one that is not.
  [[nodiscard]] std::uint64_t to_free(std::uint64_t tick) const {
    const auto next = ends_.upper_bound(tick);
    return next == ends_.begin() ? 0 : std::max(std::prev(next)->second, tick) - tick;
  }
  [[nodiscard]] std::uint64_t to_taken(std::uint64_t tick) const {
    const auto next = ends_.upper_bound(tick);
    return next == ends_.end() ? limits::kMaxFrames : next->first - tick;
  }
  void take(std::uint64_t first, std::uint64_t end) { ends_.emplace(first, end); }

 private:
  std::map<std::uint64_t, std::uint64_t> ends_;  // by their starts
};

// A stretch that plays twice matches twice. The match that has kept its place wins, and then the longer one.
void match_each_tick_once(std::vector<Match>& matches) {
  std::ranges::stable_sort(matches, std::greater(),
                           [](const Match& one) { return std::pair(one.offset() == 0, one.count); });
  TakenTicks old_ticks;
  TakenTicks new_ticks;
  for (Match& match : matches) {
    const auto to_free = [&] {
      return std::max(old_ticks.to_free(match.old_first), new_ticks.to_free(match.new_first));
    };
    match = match.part(to_free(), match.count);
    match = match.part(0, std::min(old_ticks.to_taken(match.old_first), new_ticks.to_taken(match.new_first)));
    if (to_free() > 0) match.count = 0;
    if (match.count == 0) continue;
    old_ticks.take(match.old_first, match.old_end());
    new_ticks.take(match.new_first, match.new_end());
  }
}

// The gap between two plays that `tick` lies in. It is empty if the tick plays.
Play gap_around(std::span<const Play> plays, std::uint64_t tick) {
  const auto next = std::ranges::upper_bound(plays, tick, {}, &Play::at);
  const std::uint64_t first = timeline_end({plays.begin(), next});
  return next == plays.end() || tick < first ? Play{tick, 0, 0} : Play{first, 0, next->at - first};
}

// Where neither version plays anything, they agree.
void match_gaps(Alignment& ticks, std::span<const Play> old_plays, std::span<const Play> new_plays) {
  const auto ahead = [](std::span<const Play> plays, std::uint64_t tick) {
    const Play gap = gap_around(plays, tick);
    return gap.at + gap.count - tick;
  };
  const auto behind = [](std::span<const Play> plays, std::uint64_t tick) {
    const Play gap = gap_around(plays, tick - 1);
    return gap.count == 0 ? 0 : tick - gap.at;
  };
  for (const Difference& hole : ticks.differences()) {
    const std::uint64_t room = std::min(hole.old_count, hole.new_count);
    if (room == 0) continue;
    const std::uint64_t old_end = hole.old_first + hole.old_count;
    const std::uint64_t new_end = hole.new_first + hole.new_count;
    const std::uint64_t head = std::min({room, ahead(old_plays, hole.old_first), ahead(new_plays, hole.new_first)});
    const std::uint64_t tail = std::min({room - head, behind(old_plays, old_end), behind(new_plays, new_end)});
    ticks.matches.push_back({hole.old_first, hole.new_first, head});
    ticks.matches.push_back({old_end - tail, new_end - tail, tail});
  }
  ticks.put_in_order();
}

Alignment ticks_played(const Alignment& stored, std::span<const Play> old_plays, std::span<const Play> new_plays) {
  Alignment ticks{timeline_end(old_plays), timeline_end(new_plays), {}};
  std::uint64_t pairs = 0;
  for (const Play& now : new_plays) {
    for (const Match& match : matches_from(stored, now.from)) {
      const Match played = overlap(match, &Match::new_first, now.from, now.from + now.count);
      pairs += old_plays.size() + 1;
      const bool has_room = pairs < kMostPlayPairs && ticks.matches.size() < stored.matches.size() + kMostRepeats;
      if (played.count == 0 || !has_room) break;
      for (const Play& then : old_plays) {
        Match both = overlap(played, &Match::old_first, then.from, then.from + then.count);
        both.old_first += then.at - then.from;
        both.new_first += now.at - now.from;
        if (both.count > 0) ticks.matches.push_back(both);
      }
    }
  }
  if (old_plays.size() > 1 || new_plays.size() > 1) match_each_tick_once(ticks.matches);
  ticks.put_in_order();
  match_gaps(ticks, old_plays, new_plays);
  return ticks;
}

// Rounds matches inwards to frames. At 29.97 a frame has 1,601 or 1,602 samples, so an edit of whole frames may miss
// the edge of one by a sample or two, and leaves all that follows as far off. Only after an edit is that much forgiven.
class FrameRounder {
 public:
  FrameRounder(const Alignment& ticks, const TrackItems& before, const TrackItems& after)
      : ticks_(ticks),
        after_(after),
        frame_(after.track.ticks_per_frame),
        slack_(frame_.denominator == 1 || frame_.rounded() < 100 ? 0 : (frame_.rounded() / 1000) + 1),
        frames_{
            before.track.ticks_per_frame.steps_to_cover(ticks.old_size), frame_.steps_to_cover(ticks.new_size), {}} {}

  Alignment round(const media::Ratio& frame_rate) {
    for (std::size_t index = 0; index < ticks_.matches.size(); ++index) add(index, frame_rate);
    frames_.put_in_order();
    return std::move(frames_);
  }

 private:
  static constexpr std::uint64_t kMostEditsForgiven = 16;

  // To the nearest; a half goes towards zero.
  [[nodiscard]] std::int64_t frames_moved(const Match& match) const {
    const auto distance = static_cast<std::uint64_t>(std::abs(match.offset()));
    const std::uint64_t whole = frame_.steps_within(distance);
    const auto frames =
        static_cast<std::int64_t>(whole + (2 * (distance - frame_.times(whole)) > frame_.rounded() ? 1 : 0));
    return match.offset() < 0 ? -frames : frames;
  }
  [[nodiscard]] std::int64_t first_frame(std::uint64_t tick, std::uint64_t give) const {
    return static_cast<std::int64_t>(frame_.steps_to_cover(tick - std::min(tick, give)));
  }
  [[nodiscard]] std::int64_t end_frame(std::uint64_t tick, std::uint64_t give) const {
    return static_cast<std::int64_t>(frame_.steps_within(tick + give));
  }
  [[nodiscard]] bool is_silence(const Match& match) const {
    const std::vector<TrackItems::Range> ranges = after_.played_between(match.new_first, match.new_end());
    return !ranges.empty() && std::ranges::all_of(ranges, [&](auto range) { return after_.is_silence(range); });
  }

  void add(std::size_t index, const media::Ratio& frame_rate) {
    const Match& match = ticks_.matches[index];
    const Match previous = index == 0 ? Match() : ticks_.matches[index - 1];
    const std::int64_t moved = frames_moved(match);
    const bool follows_cut = moved != frames_moved(previous);
    const bool meets_cut = index + 1 < ticks_.matches.size() && frames_moved(ticks_.matches[index + 1]) != moved;
    if (match.offset() != previous.offset()) drift_ = std::min(drift_ + slack_, kMostEditsForgiven * slack_);
    const auto whole_ticks = static_cast<std::int64_t>(frame_.times(static_cast<std::uint64_t>(std::abs(moved))));
    const bool is_in_phase = std::cmp_less_equal(std::abs(std::abs(match.offset()) - whole_ticks), drift_);
    const std::uint64_t give = is_in_phase ? drift_ : 0;
    const std::uint64_t give_at_end = is_in_phase && meets_cut ? drift_ + slack_ : 0;
    const bool ends_both = match.old_end() + give >= ticks_.old_size && match.new_end() + give >= ticks_.new_size;

    std::int64_t first =
        std::max(first_frame(match.new_first, follows_cut ? give : 0), first_frame(match.old_first, give) + moved);
    // However few samples came or went, the place is listed.
    if (!follows_cut && match.offset() != previous.offset())
      first = std::max(first, end_frame(previous.new_end(), 0) + 1);
    std::int64_t end =
        std::min(static_cast<std::int64_t>(frames_.new_size), static_cast<std::int64_t>(frames_.old_size) + moved);
    if (!ends_both) {
      end = std::min({end, end_frame(match.new_end(), give_at_end),
                      end_frame(match.old_end(), std::max(give, give_at_end)) + moved});
    }
    if (first >= end) return;

    Match kept{static_cast<std::uint64_t>(first - moved), static_cast<std::uint64_t>(first),
               static_cast<std::uint64_t>(end - first), false, match.spoiled};
    if (!is_in_phase && !match.spoiled && !is_silence(match)) {
      kept.shift = microseconds_of(match.offset(), frame_, frame_rate);
    }
    if (is_in_phase && ends_both) {
      frames_.old_size = kept.old_end();
      frames_.new_size = kept.new_end();
    }
    frames_.matches.push_back(kept);
  }

  const Alignment& ticks_;
  const TrackItems& after_;
  media::Ratio frame_;
  std::uint64_t slack_;
  std::uint64_t drift_ = 0;
  Alignment frames_;
};

}  // namespace

Alignment align_played(const TrackItems& before, const TrackItems& after, const Alignment& stored,
                       const media::Ratio& frame_rate) {
  const auto [old_plays, new_plays] = plays_with_changed_overrun(before, after, stored);
  Alignment ticks = ticks_played(stored, old_plays, new_plays);
  if (before.track.ticks_per_frame != after.track.ticks_per_frame) ticks.matches.clear();
  return FrameRounder(ticks, before, after).round(frame_rate);
}

std::int64_t microseconds_of(std::int64_t ticks, const media::Ratio& ticks_per_frame, const media::Ratio& frame_rate) {
  const auto value_of = [](const media::Ratio& ratio) {
    return static_cast<double>(ratio.numerator) / ratio.denominator;
  };
  const double per_second = value_of(ticks_per_frame) * (frame_rate.known() ? value_of(frame_rate) : 25);
  const std::int64_t length =
      std::llround(std::clamp(1e6 * static_cast<double>(std::abs(ticks)) / per_second, 1.0, 1e18));
  return ticks < 0 ? -length : length;
}

}  // namespace airpatch
