#include "compare/edit_items.h"

#include <algorithm>
#include <array>
#include <tuple>

#include "common/encoding.h"
#include "common/limits.h"
#include "compare/span_index.h"

namespace airpatch {
namespace {

using media::Timing;

bool is_labelled_by_frames(Timing timing) { return timing == Timing::frame_starts || timing == Timing::frames; }

void settle_plays(TrackItems& items) {
  media::Track& track = items.track;
  if (track.plays.empty()) {
    const media::Ratio& frame = track.ticks_per_frame;
    const std::uint64_t skipped = frame.times(track.skipped_frames);
    track.plays.push_back({0, skipped < items.stored_ticks() ? skipped : 0,
                           track.played_frames == 0 ? limits::kMaxFrames : frame.times(track.played_frames)});
  }
  // Where the size of a sample is not known, a byte is the tick, so that a shift by less than a frame still shows.
  const bool is_pcm = track.kind == media::TrackKind::sound && track.timing == Timing::bytes;
  if (is_pcm && track.ticks_per_frame == media::Ratio{1, 1} && items.per_frame.rounded() > 1) {
    scale_plays(track, items.per_frame);
    track.ticks_per_frame = items.per_frame;
  }
  const std::uint64_t stored = items.stored_ticks();
  std::uint64_t next = limits::kMaxFrames;
  for (std::size_t left = track.plays.size(); left > 0; --left) {
    media::Play& play = track.plays[left - 1];
    play.count = std::min({play.count, stored - std::min(stored, play.from), next - std::min(next, play.at)});
    next = std::min(next, play.at);
  }
  std::erase_if(track.plays, [](const media::Play& play) { return play.count == 0; });
}

bool plays_whole_frames(const TrackItems& items) {
  const media::Ratio& frame = items.track.ticks_per_frame;
  const auto is_whole = [&](std::uint64_t tick) { return frame.times(frame.steps_within(tick)) == tick; };
  // Frames of uneven length may add up to a tick more or less, depending on where they start.
  const auto is_nearly_whole = [&](std::uint64_t tick) {
    return is_whole(tick) || (frame.denominator > 1 && (is_whole(tick + 1) || is_whole(tick - 1)));
  };
  return items.track.timing == Timing::elements && items.per_frame.denominator == 1 &&
         std::ranges::all_of(items.track.plays, [&](const media::Play& play) {
           return is_whole(play.at) && is_whole(play.from) && is_nearly_whole(play.count);
         });
}

}  // namespace

TrackItems::Place TrackItems::place(std::uint64_t position) const {
  const media::Ratio& frame = track.ticks_per_frame;
  if (is_labelled_by_frames(track.timing)) {
    const std::uint64_t tick = frame.times(position / 2);
    return {tick, frame.times((position + 1) / 2) - tick};
  }
  const media::Ratio per_tick = per_frame.over(frame);
  if (per_tick.numerator < per_tick.denominator) return {frame.over(per_frame).times(position)};
  const std::uint64_t phase = position % per_tick.numerator * per_tick.denominator % per_tick.numerator;
  return {per_tick.times_within(position), phase == 0 ? 0U : 1U, phase};
}

std::uint64_t TrackItems::stored_ticks() const {
  const Place end = place(positions.back());
  return std::min(end.tick + end.margin, limits::kMaxFrames);
}

std::vector<TrackItems::Range> TrackItems::played_between(std::uint64_t first, std::uint64_t end) const {
  const auto items_starting_before = [&](std::uint64_t tick) {
    const auto starts = std::span(positions).first(digests.size());
    return static_cast<std::size_t>(
        std::ranges::partition_point(starts, [&](std::uint64_t position) { return place(position).tick < tick; }) -
        starts.begin());
  };
  std::vector<Range> found;
  auto play =
      std::ranges::partition_point(track.plays, [&](const media::Play& one) { return one.at + one.count <= first; });
  for (; play != track.plays.end() && play->at < end; ++play) {
    found.push_back({items_starting_before(play->from + std::max(first, play->at) - play->at + 1) - 1,
                     items_starting_before(play->from + std::min(end - play->at, play->count))});
  }
  return found;
}

bool TrackItems::is_silence(Range items) const {
  if (track.kind != media::TrackKind::sound || track.timing != Timing::bytes) return false;
  for (std::size_t item = items.first; item < items.end; ++item) {
    if (item > items.first && digests[item] == digests[item - 1]) continue;
    if (digests[item] != xxh128(Bytes(positions[item + 1] - positions[item]))) return false;
  }
  return true;
}

void scale_plays(media::Track& track, const media::Ratio& factor) {
  for (media::Play& play : track.plays) {
    const std::uint64_t at = factor.times(play.at);
    play = {at, factor.times(play.from), factor.times(play.at + play.count) - at};
  }
}

void count_in_frames_if_whole(TrackItems& before, TrackItems& after) {
  if (!plays_whole_frames(before) || !plays_whole_frames(after)) return;
  for (media::Track* track : {&before.track, &after.track}) {
    scale_plays(*track, media::Ratio{1, 1}.over(track->ticks_per_frame));
    track->ticks_per_frame = {1, 1};
  }
}

TrackTable::TrackTable(const Manifest& manifest, const media::Programme& programme)
    : manifest_(manifest),
      programme_(programme),
      spans_(spans_by_track(manifest)),
      empty_elements_left_(limits::most_empty_elements(manifest.size())) {}

std::vector<std::size_t> TrackTable::of_kind(media::TrackKind kind) const {
  const std::vector<media::Track>& tracks = programme_.tracks;
  std::vector<std::size_t> found;
  for (std::size_t index = 0; index < tracks.size(); ++index) {
    if (tracks[index].kind == kind) found.push_back(index);
  }
  std::ranges::sort(found, {}, [&](std::size_t index) {
    const media::Track& track = tracks[index];
    return std::tuple(track.output == 0, track.output, track.number, track.stream, index);
  });
  return found;
}

TrackItems TrackTable::items(std::size_t index) {
  TrackItems items;
  media::Track& track = items.track = programme_.tracks[index];
  if (track.ticks_per_frame.numerator < track.ticks_per_frame.denominator) track.ticks_per_frame = {1, 1};
  if (!is_labelled_by_frames(track.timing) && !track.per_frame.over(track.ticks_per_frame).known()) {
    track.timing = Timing::unknown;
  }
  const std::vector<std::uint32_t>& spans = spans_[index];
  if (track.timing == Timing::elements) list_elements(spans, items);
  if (track.timing == Timing::bytes && !spans.empty()) list_bytes(spans, items);
  if (is_labelled_by_frames(track.timing) && !spans.empty()) list_labels(spans, items);
  if (track.timing == Timing::unknown && !spans.empty()) list_as_one(spans, items);
  settle_plays(items);
  return items;
}

// An element without bytes has no span, but it still holds its place.
void TrackTable::list_elements(std::span<const std::uint32_t> spans, TrackItems& items) {
  const bool is_data = items.track.kind == media::TrackKind::data;
  std::uint64_t elements = is_data ? items.track.per_frame.times(items.track.stored_frames) : 0;
  for (const std::uint32_t index : spans) {
    elements = std::max(elements, manifest_.spans()[index].edit_unit() + std::uint64_t{1});
  }
  const std::uint64_t surely_empty = elements - std::min<std::uint64_t>(elements, spans.size());
  if (surely_empty > empty_elements_left_) {
    items.track.timing = Timing::unknown;
    items.track.stored_frames = items.track.per_frame.times_to_cover(elements);
    return;
  }
  empty_elements_left_ -= surely_empty;
  items.per_frame = items.track.per_frame;
  items.digests.resize(elements);
  for (const std::uint32_t index : spans) {
    const Span& span = manifest_.spans()[index];
    Digest& element = items.digests[span.edit_unit()];
    const std::array both{element, span.digest()};
    element = element == Digest() ? span.digest() : xxh128(bytes_of(Digests(both)));
  }
  while (items.positions.size() <= elements) items.positions.push_back(items.positions.size());
  items.has_empty_elements = std::ranges::find(items.digests, Digest()) != items.digests.end();
}

// So any change to it is a change to all of it.
void TrackTable::list_as_one(std::span<const std::uint32_t> spans, TrackItems& items) const {
  ByteWriter all;
  for (const std::uint32_t index : spans) {
    all.digest(manifest_.spans()[index].digest());
    all.u32(manifest_.spans()[index].edit_unit());
  }
  items.digests.push_back(xxh128(all.view()));
  items.positions.push_back(std::max<std::uint64_t>(items.track.stored_frames, 1));
}

void TrackTable::list_bytes(std::span<const std::uint32_t> spans, TrackItems& items) const {
  items.per_frame = items.track.per_frame;
  for (const std::uint32_t index : spans) {
    items.digests.push_back(manifest_.spans()[index].digest());
    items.positions.push_back(items.positions.back() + manifest_.spans()[index].length());
  }
  if (spans.back() - spans.front() + 1 == spans.size()) items.file_offset = manifest_.at(spans.front()).bytes.offset;
}

// Positions count half frames: an odd one lies somewhere within its frame.
void TrackTable::list_labels(std::span<const std::uint32_t> spans, TrackItems& items) const {
  items.per_frame = {2, 1};
  std::uint64_t frame = 0;
  for (const std::uint32_t index : spans) {
    const Span& span = manifest_.spans()[index];
    const bool starts_frame = items.track.timing == Timing::frame_starts && span.edit_unit() > frame;
    frame = std::max<std::uint64_t>(frame, span.edit_unit());
    if (!items.digests.empty()) items.positions.push_back((2 * frame) + (starts_frame ? 0 : 1));
    items.digests.push_back(span.digest());
  }
  items.positions.push_back(2 * std::max(items.track.stored_frames, frame + 1));
}

}  // namespace airpatch
