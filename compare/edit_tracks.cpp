#include "compare/edit_tracks.h"

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "compare/edit_alignment.h"

namespace airpatch {
namespace {

using media::Timing;

// A track as a row of items, which are its elements or a clip's spans, each at a position that maps to frames.
struct TrackItems {
  media::Track track;
  std::vector<Digest> digests;
  std::vector<std::uint64_t> positions{0};  // and one more, for the end
  media::Ratio per_frame{1, 1};
  std::optional<std::uint64_t> file_offset;  // set if positions count the file's bytes from here

  [[nodiscard]] std::uint64_t frames() const { return per_frame.times_to_cover(positions.back()); }
};

Digest chained(const Digest& first, const Digest& second) {
  const std::array both{first, second};
  return xxh128(bytes_of(Digests(both)));
}

class TrackTable {
 public:
  explicit TrackTable(const Manifest& manifest) : manifest_(manifest), spans_(manifest.programme().tracks.size()) {
    for (std::uint32_t index = 0; index < manifest.size(); ++index) {
      if (const std::uint32_t track = manifest.spans()[index].track(); track > 0) spans_[track - 1].push_back(index);
    }
  }

  // In the order of their numbers, which a new interleave does not change.
  [[nodiscard]] std::vector<std::size_t> of_kind(media::TrackKind kind) const {
    const std::vector<media::Track>& tracks = manifest_.programme().tracks;
    std::vector<std::size_t> found;
    for (std::size_t index = 0; index < tracks.size(); ++index) {
      if (tracks[index].kind == kind) found.push_back(index);
    }
    std::ranges::sort(found, {}, [&](std::size_t index) { return std::pair(tracks[index].number, index); });
    return found;
  }

  [[nodiscard]] TrackItems items(std::size_t index) const {
    TrackItems items;
    items.track = manifest_.programme().tracks[index];
    const std::vector<std::uint32_t>& spans = spans_[index];
    if (spans.empty()) return items;
    const Timing timing = items.track.timing;
    const bool counts_units = timing == Timing::elements || timing == Timing::bytes;
    if (counts_units && items.track.per_frame.known()) items.per_frame = items.track.per_frame;
    if (timing == Timing::elements || timing == Timing::unknown) {
      list_elements(spans, items);
    } else if (timing == Timing::bytes) {
      list_bytes(spans, items);
    } else {
      list_labels(spans, items);
    }
    return items;
  }

 private:
  // A track of unknown timing is one item, so any change to it is a change to all of it.
  void list_elements(std::span<const std::uint32_t> spans, TrackItems& items) const {
    const bool as_one = items.track.timing == Timing::unknown;
    for (const Span* last = nullptr; const std::uint32_t index : spans) {
      const Span& span = manifest_.spans()[index];
      if (last != nullptr && (as_one || last->edit_unit() == span.edit_unit())) {
        items.digests.back() = chained(items.digests.back(), span.digest());
      } else {
        items.digests.push_back(span.digest());
        items.positions.push_back(items.digests.size());
      }
      last = &span;
    }
    if (as_one) items.positions.back() = std::max<std::uint64_t>(items.track.stored_frames, 1);
  }

  void list_bytes(std::span<const std::uint32_t> spans, TrackItems& items) const {
    for (const std::uint32_t index : spans) {
      items.digests.push_back(manifest_.spans()[index].digest());
      items.positions.push_back(items.positions.back() + manifest_.spans()[index].length());
    }
    if (spans.back() - spans.front() + 1 == spans.size()) items.file_offset = manifest_.at(spans.front()).bytes.offset;
  }

  // Positions count half frames: an odd one lies somewhere within its frame.
  void list_labels(std::span<const std::uint32_t> spans, TrackItems& items) const {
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

  const Manifest& manifest_;
  std::vector<std::vector<std::uint32_t>> spans_;
};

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

// Rounds inwards, so that a frame is kept only if all of it is.
Alignment frames_kept(const TrackItems& before, const TrackItems& after, const Alignment& items,
                      std::span<const Run> runs) {
  Alignment frames{before.frames(), after.frames(), {}};
  const auto keep = [&](std::uint64_t old_from, std::uint64_t old_to, std::uint64_t new_from, std::uint64_t new_to) {
    const bool ends_both = old_to == before.positions.back() && new_to == after.positions.back();
    const std::uint64_t old_first = before.per_frame.times_to_cover(old_from);
    const std::uint64_t new_first = after.per_frame.times_to_cover(new_from);
    const std::uint64_t old_end = ends_both ? frames.old_size : before.per_frame.times_within(old_to);
    const std::uint64_t new_end = ends_both ? frames.new_size : after.per_frame.times_within(new_to);
    if (old_first >= old_end || new_first >= new_end) return;
    frames.matches.push_back({old_first, new_first, std::min(old_end - old_first, new_end - new_first)});
  };
  if (before.file_offset && after.file_offset) {
    Alignment bytes{before.positions.back(), after.positions.back(), {}};
    for (const Match& match : items.matches) {
      const std::uint64_t old_from = before.positions[match.old_first];
      const std::uint64_t new_from = after.positions[match.new_first];
      const std::uint64_t length =
          std::min(before.positions[match.old_end()] - old_from, after.positions[match.new_end()] - new_from);
      bytes.matches.push_back({old_from, new_from, length});
    }
    sharpen(bytes, *before.file_offset, *after.file_offset, runs);
    for (const Match& match : bytes.matches) keep(match.old_first, match.old_end(), match.new_first, match.new_end());
  } else {
    for (const Match& match : items.matches) {
      keep(before.positions[match.old_first], before.positions[match.old_end()], after.positions[match.new_first],
           after.positions[match.new_end()]);
    }
  }
  frames.put_in_order();
  return frames;
}

void drop_front(Match& match, std::uint64_t count) {
  count = std::min(count, match.count);
  match = {match.old_first + count, match.new_first + count, match.count - count};
}

// A predicted frame with the same bytes shows another picture once a frame that it leans on has changed.
void keep_whole_gops(Alignment& frames, std::span<const media::GopRun> gops) {
  std::vector<std::uint64_t> ends;
  for (const media::GopRun& run : gops) ends.push_back((ends.empty() ? 0 : ends.back()) + (run.frames * run.count));
  struct Gop {
    std::uint64_t first;
    std::uint64_t end;
    bool open;
  };
  const auto gop_of = [&](std::uint64_t frame) -> Gop {
    const auto end = std::ranges::upper_bound(ends, frame);
    if (end == ends.end()) return {frame, frame + 1, false};
    const media::GopRun& run = gops[static_cast<std::size_t>(end - ends.begin())];
    const std::uint64_t gop_end = *end - ((*end - frame - 1) / run.frames * run.frames);
    return {gop_end - run.frames, gop_end, run.open};
  };
  for (Match& match : frames.matches) {
    if (match.old_first > 0 || match.new_first > 0) {
      const Gop broken = gop_of(match.new_first);
      if (broken.first < match.new_first) drop_front(match, broken.end - match.new_first);
      // An open GOP leans on the last anchor frame of the one before.
      if (const Gop next = gop_of(match.new_first); next.open) drop_front(match, next.end - match.new_first);
    }
    if (match.new_end() < frames.new_size) {
      match.count -= std::min(match.count, match.new_end() - gop_of(match.new_end()).first);
    }
  }
  frames.put_in_order();
}

// From stored frames to the timeline. Frames stored past its end stay in if any of them has changed:
// a writer's duration is not trusted to hide a change.
void place_on_timeline(Alignment& frames, const media::Track& before, const media::Track& after) {
  const bool same_essence = frames.identical();
  const std::uint64_t old_skipped = before.skipped_frames < frames.old_size ? before.skipped_frames : 0;
  const std::uint64_t new_skipped = after.skipped_frames < frames.new_size ? after.skipped_frames : 0;
  for (Match& match : frames.matches) {
    drop_front(match, old_skipped - std::min(old_skipped, match.old_first));
    drop_front(match, new_skipped - std::min(new_skipped, match.new_first));
    match = {match.old_first - old_skipped, match.new_first - new_skipped, match.count};
  }
  frames.old_size -= old_skipped;
  frames.new_size -= new_skipped;
  const std::uint64_t old_end = std::min(frames.old_size, before.played_frames);
  const std::uint64_t new_end = std::min(frames.new_size, after.played_frames);
  const bool trim_changed = frames.old_size - old_end != frames.new_size - new_end;
  if ((same_essence || trim_changed) && old_end > 0 && new_end > 0) {
    std::uint64_t kept_past_end = 0;
    for (Match& match : frames.matches) {
      kept_past_end += match.new_end() - std::clamp(new_end, match.new_first, match.new_end());
      match.count = std::min(
          {match.count, old_end - std::min(old_end, match.old_first), new_end - std::min(new_end, match.new_first)});
    }
    frames.old_size = old_end;
    if (new_end + kept_past_end == frames.new_size) frames.new_size = new_end;
  }
  frames.put_in_order();
}

}  // namespace

std::vector<TrackAlignment> align_tracks(const Manifest& old_version, const Manifest& new_version,
                                         std::span<const Run> runs) {
  const TrackTable old_table(old_version);
  const TrackTable new_table(new_version);
  const media::Ratio old_rate = old_version.programme().clock.frame_rate;
  const media::Ratio new_rate = new_version.programme().clock.frame_rate;
  const bool speed_changed = old_rate.known() && new_rate.known() && old_rate != new_rate;

  std::vector<TrackAlignment> result;
  std::vector<Match> guide;  // the first picture track's
  for (const auto kind : {media::TrackKind::picture, media::TrackKind::sound, media::TrackKind::data}) {
    const std::vector<std::size_t> old_tracks = old_table.of_kind(kind);
    const std::vector<std::size_t> new_tracks = new_table.of_kind(kind);
    for (std::uint32_t rank = 0; rank < std::max(old_tracks.size(), new_tracks.size()); ++rank) {
      const TrackItems before = rank < old_tracks.size() ? old_table.items(old_tracks[rank]) : TrackItems();
      const TrackItems after = rank < new_tracks.size() ? new_table.items(new_tracks[rank]) : TrackItems();
      const bool by_elements = before.track.timing == Timing::elements && after.track.timing == Timing::elements;
      const bool guided = by_elements && guide.size() <= after.digests.size();
      const Alignment items = align_items(before.digests, after.digests, guided ? guide : std::span<const Match>());
      if (kind == media::TrackKind::picture && rank == 0 && by_elements) guide = items.matches;

      Alignment frames = frames_kept(before, after, items, runs);
      if (speed_changed && kind == media::TrackKind::picture) frames.matches.clear();
      keep_whole_gops(frames, after.track.gops);
      place_on_timeline(frames, before.track, after.track);
      if (rank > 0 && result.back().frames == frames) {
        ++result.back().tracks.last;
      } else {
        result.push_back({{kind, rank + 1, rank + 1}, std::move(frames)});
      }
    }
  }
  // Nothing tells when a generic stream is used, so it counts as one more data track that lasts throughout.
  const media::Programme& old_programme = old_version.programme();
  const media::Programme& new_programme = new_version.programme();
  if (old_programme.streams_checksum != new_programme.streams_checksum) {
    const auto length = [](const media::Programme& programme) {
      return programme.streams_checksum == 0 ? 0 : std::max<std::uint64_t>(programme.duration, 1);
    };
    const bool follows_data = !result.empty() && result.back().tracks.kind == media::TrackKind::data;
    const std::uint32_t number = follows_data ? result.back().tracks.last + 1 : 1;
    result.push_back({{media::TrackKind::data, number, number}, {length(old_programme), length(new_programme), {}}});
  }
  return result;
}

}  // namespace airpatch
