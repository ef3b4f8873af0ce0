#include "compare/edit_stored.h"

#include <algorithm>
#include <vector>

namespace airpatch {
namespace {

// A changed span of a clip may hold many frames. Runs show how much of each end of a change is still the same.
void sharpen(Alignment& bytes, std::uint64_t old_base, std::uint64_t new_base, std::span<const Run> runs) {
  const auto run_through = [&](std::uint64_t old_at, std::uint64_t new_at) -> const Run* {
    const auto run = std::ranges::partition_point(runs, [&](const Run& r) { return r.new_end() <= new_base + new_at; });
    if (run == runs.end() || run->new_offset > new_base + new_at) return nullptr;
    return run->old_offset - run->new_offset == (old_base + old_at) - (new_base + new_at) ? &*run : nullptr;
  };
  bytes.put_in_order();
  for (const Difference& change : bytes.differences()) {
    std::uint64_t room = std::min(change.old_count, change.new_count);
    if (room == 0) continue;
    if (const Run* run = run_through(change.old_first, change.new_first)) {
      const std::uint64_t same = std::min(room, run->new_end() - new_base - change.new_first);
      bytes.matches.push_back({change.old_first, change.new_first, same});
      room -= same;
    }
    const std::uint64_t old_end = change.old_first + change.old_count;
    const std::uint64_t new_end = change.new_first + change.new_count;
    if (const Run* run = run_through(old_end - 1, new_end - 1)) {
      const std::uint64_t same = std::min(room, new_base + new_end - run->new_offset);
      bytes.matches.push_back({old_end - same, new_end - same, same});
    }
  }
  bytes.put_in_order();
}

// Appends a match of which only the part from `first` to `end` still plays as it did.
void append_spoiled_around(std::vector<Match>& matches, const Match& match, std::uint64_t first, std::uint64_t end) {
  end = std::min(end, match.count);
  first = std::min(first, end);
  for (Match part : {match.part(0, first), match.part(end, match.count)}) {
    part.spoiled = true;
    if (part.count > 0) matches.push_back(part);
  }
  if (first < end) matches.push_back(match.part(first, end));
}

// Between two positions of a track.
struct Stretch {
  std::uint64_t first = 0;
  std::uint64_t end = 0;
};

// `was` and `is` hold the same bytes.
Match ticks_within(const TrackItems& before, Stretch was, const TrackItems& after, Stretch is) {
  const TrackItems::Place old_start = before.place(was.first);
  const TrackItems::Place new_start = after.place(is.first);
  // The same bytes make other samples, or other frames, when they start elsewhere within one.
  if (old_start.phase && new_start.phase && old_start.phase != new_start.phase) {
    const auto item_at = [&](std::uint64_t position) {
      return static_cast<std::size_t>(std::ranges::upper_bound(after.positions, position) - after.positions.begin()) -
             1;
    };
    if (!after.is_silence({item_at(is.first), item_at(is.end - 1) + 1})) return {};
  }
  const bool ends_both = was.end == before.positions.back() && is.end == after.positions.back();
  const std::uint64_t old_end = ends_both ? before.stored_ticks() : before.place(was.end).tick;
  const std::uint64_t new_end = ends_both ? after.stored_ticks() : after.place(is.end).tick;
  const Match whole{old_start.tick, new_start.tick, std::min(old_end - old_start.tick, new_end - new_start.tick)};
  return whole.part(std::max(old_start.margin, new_start.margin), whole.count);
}

Alignment ticks_kept(const TrackItems& before, const TrackItems& after, const Alignment& items,
                     std::span<const Run> runs) {
  Alignment ticks{before.stored_ticks(), after.stored_ticks(), {}};
  const auto old_stretch = [&](const Match& of) {
    return Stretch{before.positions[of.old_first], before.positions[of.old_end()]};
  };
  const auto new_stretch = [&](const Match& of) {
    return Stretch{after.positions[of.new_first], after.positions[of.new_end()]};
  };
  if (before.file_offset && after.file_offset) {
    Alignment bytes{before.positions.back(), after.positions.back(), {}};
    for (const Match& match : items.matches) {
      const Stretch was = old_stretch(match);
      const Stretch is = new_stretch(match);
      bytes.matches.push_back({was.first, is.first, std::min(was.end - was.first, is.end - is.first)});
    }
    sharpen(bytes, *before.file_offset, *after.file_offset, runs);
    for (const Match& match : bytes.matches) {
      ticks.matches.push_back(
          ticks_within(before, {match.old_first, match.old_end()}, after, {match.new_first, match.new_end()}));
    }
  } else {
    std::vector<Match> parts;
    const std::uint64_t lead_in = std::max(before.track.lead_in, after.track.lead_in);
    for (const Match& match : items.matches) {
      append_spoiled_around(parts, match, Alignment::starts_both(match) ? 0 : lead_in, match.count);
    }
    for (const Match& part : parts) {
      ticks.matches.push_back(ticks_within(before, old_stretch(part), after, new_stretch(part)));
      ticks.matches.back().spoiled = part.spoiled;
    }
  }
  ticks.put_in_order();
  return ticks;
}

// One version's groups of pictures, by tick.
class GopFinder {
 public:
  explicit GopFinder(const TrackItems& items) : track_(items.track), stored_ticks_(items.stored_ticks()) {
    for (const media::GopRun& run : track_.gops) {
      ends_.push_back((ends_.empty() ? 0 : ends_.back()) + (run.frames * run.count));
    }
  }

  [[nodiscard]] std::uint64_t to_next_start(std::uint64_t tick) const {
    const Gop gop = gop_of(tick);
    return gop.first == tick ? 0 : gop.end - tick;
  }
  // How long a change just before `tick` shows. An open GOP leans on the last anchor frame of the one before.
  [[nodiscard]] std::uint64_t spoiled_after(std::uint64_t tick) const {
    const Gop next = gop_of(tick + to_next_start(tick));
    return (next.open ? next.end : next.first) - tick;
  }
  // A change at `tick` reaches back too, since a GOP is not shown in the order in which it is stored.
  [[nodiscard]] std::uint64_t spoiled_before(std::uint64_t tick) const { return tick - gop_of(tick).first; }

 private:
  struct Gop {
    std::uint64_t first;
    std::uint64_t end;
    bool open;
  };

  [[nodiscard]] Gop gop_of(std::uint64_t tick) const {
    if (ends_.empty() || tick >= stored_ticks_) return {tick, tick + 1, false};
    const media::Ratio& ticks = track_.ticks_per_frame;
    const std::uint64_t frame = ticks.steps_within(tick);
    const auto end = std::ranges::upper_bound(ends_, frame);
    if (end == ends_.end()) return {ticks.times(ends_.back()), stored_ticks_, true};  // the index ends early
    const media::GopRun& run = track_.gops[static_cast<std::size_t>(end - ends_.begin())];
    const std::uint64_t gop_end = *end - ((*end - frame - 1) / run.frames * run.frames);
    return {ticks.times(gop_end - run.frames), ticks.times(gop_end), run.open};
  }

  const media::Track& track_;
  std::uint64_t stored_ticks_;
  std::vector<std::uint64_t> ends_;  // of the runs, in frames
};

// A predicted frame with the same bytes shows another picture once a frame that it leans on has changed. It stays a
// match, so that a cut is still found where it was made.
void spoil_broken_gops(Alignment& ticks, const TrackItems& before, const TrackItems& after) {
  const GopFinder old_gops(before);
  const GopFinder new_gops(after);
  std::vector<Match> parts;
  for (const Match& match : ticks.matches) {
    const std::uint64_t head = Alignment::starts_both(match) ? 0
                                                             : std::max(old_gops.spoiled_after(match.old_first),
                                                                        new_gops.spoiled_after(match.new_first));
    const std::uint64_t tail =
        std::max(old_gops.spoiled_before(match.old_end()), new_gops.spoiled_before(match.new_end()));
    // Predicted frames of a still picture are alike by chance, so less than a GOP of them tells nothing.
    const bool tells_of_cut = Alignment::starts_both(match) || ticks.ends_both(match) ||
                              new_gops.to_next_start(match.new_first) + tail < match.count;
    if (head + tail < match.count || (tells_of_cut && !match.moved)) {
      append_spoiled_around(parts, match, head, match.count - std::min(match.count, tail));
    }
  }
  ticks.matches = std::move(parts);
  ticks.put_in_order();
}

}  // namespace

Alignment align_stored(const TrackItems& before, const TrackItems& after, const Alignment& items,
                       std::span<const Run> runs) {
  Alignment ticks = ticks_kept(before, after, items, runs);
  spoil_broken_gops(ticks, before, after);
  return ticks;
}

}  // namespace airpatch
