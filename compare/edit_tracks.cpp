#include "compare/edit_tracks.h"

#include <algorithm>
#include <utility>

#include "compare/edit_alignment.h"
#include "compare/edit_items.h"
#include "compare/edit_samples.h"
#include "compare/edit_stored.h"
#include "compare/edit_sync.h"
#include "compare/edit_timeline.h"

namespace airpatch {
namespace {

using media::TrackKind;

bool has_trait_unlike(const media::Track& track, const media::Track& other) {
  return std::ranges::any_of(track.traits, [&](const media::Trait& trait) {
    const auto found = std::ranges::find(other.traits, trait.name, &media::Trait::name);
    return found == other.traits.end() ? !trait.is_usual : found->value != trait.value;
  });
}

// What only one version tells must not look like a change.
media::Programme comparable_programme(const Manifest& version, const Manifest& other) {
  return other.programme().is_from_earlier_release ? as_from_earlier_release(version.programme()) : version.programme();
}

// Frames that are gone need no listening to.
std::uint64_t frames_to_hear(const Alignment& sound) {
  std::uint64_t frames = items_to_review(sound);
  for (const Difference& change : sound.differences()) {
    frames -= change.old_count - std::min(change.old_count, change.new_count);
  }
  return frames;
}

bool is_as_good(const Alignment& sound, const Alignment& other) {
  return items_to_review(sound) <= items_to_review(other) || frames_to_hear(sound) < frames_to_hear(other);
}

class TrackAligner {
 public:
  TrackAligner(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs)
      : old_programme_(comparable_programme(old_version, new_version)),
        new_programme_(comparable_programme(new_version, old_version)),
        old_table_(old_version, old_programme_),
        new_table_(new_version, new_programme_),
        runs_(runs) {}

  std::vector<TrackAlignment> align() {
    for (const auto kind : {TrackKind::picture, TrackKind::sound, TrackKind::data}) {
      const std::vector<std::size_t> old_tracks = old_table_.of_kind(kind);
      const std::vector<std::size_t> new_tracks = new_table_.of_kind(kind);
      for (std::uint32_t rank = 0; rank < std::max(old_tracks.size(), new_tracks.size()); ++rank) {
        TrackItems before = rank < old_tracks.size() ? old_table_.items(old_tracks[rank]) : TrackItems();
        TrackItems after = rank < new_tracks.size() ? new_table_.items(new_tracks[rank]) : TrackItems();
        // The spans of two clips follow their content, so they are never divided anew.
        const bool may_be_divided_anew = kind == TrackKind::sound && !before.digests.empty() &&
                                         !after.digests.empty() && before.digests != after.digests &&
                                         !(before.file_offset && after.file_offset);
        const auto by_sample = may_be_divided_anew ? align_by_sample({before, old_table_.sound(old_tracks[rank])},
                                                                     {after, new_table_.sound(new_tracks[rank])}, runs_,
                                                                     new_programme_.clock.frame_rate)
                                                   : std::nullopt;
        add({kind, rank + 1, rank + 1}, std::move(before), std::move(after), by_sample);
      }
    }
    add_streams();
    return std::move(groups_);
  }

 private:
  Alignment matching_items(TrackKind kind, const TrackItems& before, const TrackItems& after) const {
    const auto has_frames_for_items = [](const TrackItems& items) {
      return items.track.timing == media::Timing::elements && items.per_frame == media::Ratio{1, 1};
    };
    if (!has_frames_for_items(before) || !has_frames_for_items(after))
      return align_items(before.digests, after.digests);
    const bool has_gaps = before.has_empty_elements || after.has_empty_elements;
    if (kind == TrackKind::data && (has_gaps || (guide_.new_size > 0 && guide_.identical()))) {
      return align_in_step(before.digests, after.digests, guide_.matches);
    }
    const bool is_guided = guide_.matches.size() <= after.digests.size();
    return align_items(before.digests, after.digests, is_guided ? guide_.matches : std::span<const Match>());
  }

  void add(const TrackRange& name, TrackItems before, TrackItems after, const std::optional<Alignment>& by_sample) {
    const media::Ratio old_rate = old_programme_.clock.frame_rate;
    const media::Ratio rate = new_programme_.clock.frame_rate;
    count_in_frames_if_whole(before, after);
    const Alignment items = matching_items(name.kind, before, after);
    TrackAlignment group{name, align_played(before, after, align_stored(before, after, items, runs_), rate)};
    if (by_sample && is_as_good(*by_sample, group.frames)) group.frames = *by_sample;
    group.is_of_unknown_kind = before.track.is_of_unknown_kind || after.track.is_of_unknown_kind;
    group.plays_differently = !group.frames.matches.empty() && (has_trait_unlike(before.track, after.track) ||
                                                                has_trait_unlike(after.track, before.track));
    const bool is_untimed =
        before.track.timing == media::Timing::unknown || after.track.timing == media::Timing::unknown;
    const bool speed_changed = old_rate.known() && rate.known() && old_rate != rate;
    if (group.plays_differently || speed_changed || (is_untimed && !group.frames.identical())) {
      group.frames.matches.clear();
    }

    if (name.kind == TrackKind::sound && sync_) group.out_of_step_from = sync_->check(after, group.frames);
    if (name.kind == TrackKind::picture && name.first == 1) {
      const auto by_elements = [](const TrackItems& one) { return one.track.timing == media::Timing::elements; };
      if (by_elements(before) && by_elements(after) && after.per_frame == media::Ratio{1, 1}) guide_ = items;
      picture_ = std::move(after);
      picture_frames_ = group.frames;
      sync_.emplace(picture_, picture_frames_, rate);
    }
    join(std::move(group));
  }

  void join(TrackAlignment group) {
    if (group.tracks.first == 1 || groups_.back().frames != group.frames) {
      groups_.push_back(std::move(group));
      return;
    }
    TrackAlignment& last = groups_.back();
    ++last.tracks.last;
    last.is_of_unknown_kind |= group.is_of_unknown_kind;
    last.plays_differently |= group.plays_differently;
    if (!last.out_of_step_from) last.out_of_step_from = group.out_of_step_from;
  }

  // Nothing tells when a generic stream is used, so it counts as one more data track that lasts throughout. Beside
  // timed text it holds fonts and images. Elsewhere it may hold anything, such as where sound is placed in the room.
  void add_streams() {
    if (old_programme_.streams_checksum == new_programme_.streams_checksum) return;
    const auto length = [](const media::Programme& programme) {
      return programme.streams_checksum == 0 ? 0 : std::max<std::uint64_t>(programme.duration, 1);
    };
    const auto is_timed_text = [](const media::Track& track) {
      return track.kind == TrackKind::data && !track.is_of_unknown_kind && track.timing == media::Timing::unknown;
    };
    const bool follows_data = !groups_.empty() && groups_.back().tracks.kind == TrackKind::data;
    const std::uint32_t number = follows_data ? groups_.back().tracks.last + 1 : 1;
    groups_.push_back({{TrackKind::data, number, number},
                       {length(old_programme_), length(new_programme_), {}},
                       std::ranges::none_of(old_programme_.tracks, is_timed_text) &&
                           std::ranges::none_of(new_programme_.tracks, is_timed_text)});
  }

  media::Programme old_programme_;
  media::Programme new_programme_;
  TrackTable old_table_;
  TrackTable new_table_;
  std::span<const Run> runs_;
  // These four are of the first picture track.
  Alignment guide_;  // its items, if they are frames
  TrackItems picture_;
  Alignment picture_frames_;
  std::optional<SyncChecker> sync_;
  std::vector<TrackAlignment> groups_;
};

}  // namespace

std::vector<TrackAlignment> align_tracks(const Manifest& old_version, const Manifest& new_version,
                                         std::span<const Run> runs) {
  return TrackAligner(old_version, new_version, runs).align();
}

}  // namespace airpatch
