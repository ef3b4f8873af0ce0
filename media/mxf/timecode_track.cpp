#include "media/mxf/timecode_track.h"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "common/limits.h"

namespace airpatch::media::mxf {
namespace {

// For sound that counts samples and has no timecode track.
constexpr Ratio kAssumedFrameRate{25, 1};
constexpr int kMostGenerations = 8;  // of packages, each made from the next

bool counts_timecode(const Component& component) {
  const std::uint64_t base = component.number(tag::kTimecodeBase);
  return component.type == SetType::timecode && base > 0 && base <= limits::kMaxFrameRate;
}

const PackageTrack* timecode_track_of(const Package& package) {
  const auto found = std::ranges::find_if(
      package.tracks, [](const PackageTrack& track) { return std::ranges::any_of(track.components, counts_timecode); });
  return found == package.tracks.end() ? nullptr : &*found;
}

struct TimecodeSource {
  const PackageTrack* track = nullptr;
  // They add up to the way from the zero point of that track's package to the programme's first frame.
  std::vector<std::pair<std::int64_t, Ratio>> steps;
};

// Writers leave references blank, so where one leads nowhere the likeliest package serves.
const Package* source_of(const Packages& packages, const Package& package, std::string_view id) {
  for (const std::vector<Package>* group : {&packages.files, &packages.earlier_sources}) {
    const auto found = std::ranges::find(*group, id, &Package::id);
    if (found != group->end() && &*found != &package) return &*found;
  }
  if (&package == &packages.material && !packages.files.empty()) return &packages.files.front();
  const auto tape = std::ranges::find_if(packages.earlier_sources, timecode_track_of);
  return tape == packages.earlier_sources.end() ? nullptr : &*tape;
}

// The material package's timecode is the one that plays. Avid keeps only the tape's, a few clips' starts away.
TimecodeSource find_timecode(const Packages& packages) {
  TimecodeSource source;
  const Package* package = &packages.material;
  const PackageTrack* through = package->lead_track();
  for (int generation = 0; generation < kMostGenerations; ++generation) {
    source.track = timecode_track_of(*package);
    if (source.track != nullptr) break;
    Component clip;
    if (through != nullptr) {
      const auto found = std::ranges::find(through->components, SetType::source_clip, &Component::type);
      if (found != through->components.end()) clip = *found;
      source.steps.emplace_back(clip.source_start() - clip.at, through->edit_rate);
    }
    package = source_of(packages, *package, clip.source_package());
    if (package == nullptr) break;
    const auto named = std::ranges::find(package->tracks, clip.source_track(), &PackageTrack::id);
    through = named == package->tracks.end() ? package->lead_track() : &*named;
  }
  return source;
}

TimecodeBreak counter_of(const Component& timecode) {
  const auto base = static_cast<std::uint32_t>(timecode.number(tag::kTimecodeBase));
  return {0, base, timecode.number(tag::kDropFrame) != 0 && base % 30 == 0, timecode.count(tag::kStartTimecode)};
}

// How many of the lengths and starts in the tracks that count samples are whole frames at this rate.
int votes_for(const Ratio& frame_rate, const Packages& packages) {
  int votes = 0;
  const auto count = [&](const Package& package) {
    for (const PackageTrack& track : package.tracks) {
      const Ratio frame = track.edit_rate.over(frame_rate);
      for (const std::uint64_t units : {track.duration, static_cast<std::uint64_t>(std::abs(track.origin))}) {
        if (track.kind && frame.times(frame.steps_within(units)) == units) ++votes;
      }
    }
  };
  count(packages.material);
  std::ranges::for_each(packages.files, count);
  return votes;
}

Ratio frame_rate_of(const Packages& packages, const Ratio& edit_rate, const PackageTrack* timecode) {
  const auto counts_frames = [](const Ratio& rate) { return rate.rounded() <= limits::kMaxFrameRate; };
  if (counts_frames(edit_rate)) return edit_rate;
  if (timecode == nullptr) return kAssumedFrameRate;
  if (counts_frames(timecode->edit_rate)) return timecode->edit_rate;
  const TimecodeBreak first = counter_of(*std::ranges::find_if(timecode->components, counts_timecode));
  // A timecode that counts to 30 runs at 30 or at 29.97, and only a drop-frame one says which.
  const Ratio whole{first.base, 1};
  const Ratio slow = Ratio::of(first.base * 1000ULL, 1001);
  const bool may_be_slow = first.base % 6 == 0;
  return first.drop_frame || (may_be_slow && votes_for(slow, packages) > votes_for(whole, packages)) ? slow : whole;
}

}  // namespace

Clock clock_of(const Packages& packages, const PackageTrack& lead) {
  const TimecodeSource source = find_timecode(packages);
  Clock clock{frame_rate_of(packages, lead.edit_rate, source.track)};
  if (source.track == nullptr) return clock;
  const auto frames = [&](std::int64_t units, const Ratio& rate) {
    const auto whole = static_cast<std::int64_t>(
        rate.over(clock.frame_rate).steps_within(static_cast<std::uint64_t>(std::abs(units))));
    return units < 0 ? -whole : whole;
  };
  // What a counter that shows `from.start` shows so many frames later.
  const auto count_on = [&](const TimecodeBreak& from, std::int64_t later) {
    const auto per_second = static_cast<std::int64_t>(std::max<std::uint64_t>(clock.frame_rate.rounded(), 1));
    return static_cast<std::uint64_t>(std::clamp<std::int64_t>(
        static_cast<std::int64_t>(from.start) + (later * from.base / per_second), 0, limits::kMaxFrames));
  };
  std::int64_t first_frame = 0;
  for (const auto& [units, rate] : source.steps) first_frame += frames(units, rate);
  const std::uint64_t length = lead.edit_rate.over(clock.frame_rate).steps_to_cover(lead.duration);

  TimecodeBreak last;
  for (const Component& component : source.track->components) {
    if (!counts_timecode(component)) continue;  // the count goes on through a filler
    const std::int64_t frame = frames(component.at, source.track->edit_rate) - first_frame;
    TimecodeBreak counter = counter_of(component);
    if (frame <= 0 || clock.base == 0) {
      last = {0, counter.base, counter.drop_frame, count_on(counter, -frame)};
      clock = {clock.frame_rate, last.base, last.drop_frame, last.start};
    }
    if (frame <= 0) continue;
    counter.frame = static_cast<std::uint64_t>(frame);
    if (counter.frame >= (length > 0 ? length : limits::kMaxFrames)) break;
    const std::uint64_t expected = count_on(last, frame - static_cast<std::int64_t>(last.frame));
    if (counter == TimecodeBreak{counter.frame, last.base, last.drop_frame, expected}) continue;
    clock.breaks.push_back(last = counter);
    if (clock.breaks.size() > limits::kMaxTimecodeBreaks) break;
  }
  return clock;
}

}  // namespace airpatch::media::mxf
