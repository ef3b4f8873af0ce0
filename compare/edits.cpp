#include "compare/edits.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <tuple>

namespace airpatch {
namespace {

void sort_by_timeline(std::vector<Edit>& edits) {
  std::ranges::sort(edits, {}, [](const Edit& edit) {
    return std::tuple(edit.frame, edit.tracks.kind, edit.tracks.first, edit.kind != EditKind::removed, edit.old_frame);
  });
}

// `edits` are those of one group of tracks, in order.
void join_replacements(std::vector<Edit>& edits) {
  std::vector<Edit> joined;
  for (const Edit& edit : edits) {
    Edit* last = joined.empty() ? nullptr : &joined.back();
    if (last != nullptr && last->kind == EditKind::replaced && edit.kind == EditKind::replaced &&
        last->frame + last->frames == edit.frame && last->old_frame + last->frames == edit.old_frame) {
      last->frames += edit.frames;
    } else {
      joined.push_back(edit);
    }
  }
  edits = std::move(joined);
}

// Each is said once, however many tracks it holds for.
void add_notes(EditReport& report, std::span<const TrackAlignment> groups, bool lacks_detail) {
  const auto doubt = [&](std::string note) {
    report.picture_and_sound_identical = false;
    report.notes.push_back(std::move(note));
  };
  if (std::ranges::any_of(groups, &TrackAlignment::plays_differently)) {
    report.notes.emplace_back("a track is listed whole because its metadata changes how it plays");
  }
  if (std::ranges::any_of(groups, [](const auto& one) { return one.is_of_unknown_kind && !one.frames.identical(); })) {
    doubt("the data that changed is of an unknown kind, and may be picture or sound");
  }
  const auto slipped = std::ranges::find_if(groups, [](const auto& one) { return one.out_of_step_from.has_value(); });
  if (slipped != groups.end()) {
    report.notes.push_back(fmt::format("the picture has shifted against the sound; check that they are in step from {}",
                                       report.new_clock.position(*slipped->out_of_step_from)));
  }
  if (lacks_detail && report.picture_and_sound_identical) {
    doubt("an earlier release indexed one version, so a change in how picture or sound plays may be missing");
  }
}

}  // namespace

std::string_view name_of(EditKind kind) {
  constexpr std::array kNames{"replaced", "inserted", "removed", "moved"};
  return kNames.at(static_cast<std::size_t>(kind));
}

void EditReport::truncate(std::size_t most) {
  if (edits.size() <= most) return;
  omitted += edits.size() - most;
  edits.resize(most);
  edits.shrink_to_fit();
}

EditStatus edit_status(const Manifest& old_version, const Manifest& new_version) {
  const auto has_programme = [](const Manifest& version) { return version.programme() != media::Programme(); };
  if (!has_programme(old_version) || !has_programme(new_version)) return EditStatus::no_programme;
  const auto is_known = [](const Manifest& version) {
    const media::Programme& programme = version.programme();
    return !programme.has_unlabelled_essence && !programme.is_unlistable && !programme.tracks.empty();
  };
  const bool complete = old_version.root() == new_version.root() || (is_known(old_version) && is_known(new_version));
  return complete ? EditStatus::listed : EditStatus::unreadable;
}

std::vector<Edit> edits_of(const TrackAlignment& alignment) {
  std::vector<Edit> edits;
  const auto add = [&](EditKind kind, std::uint64_t old_frame, std::uint64_t frame, std::uint64_t frames) {
    if (frames > 0) edits.push_back({kind, alignment.tracks, frame, frames, old_frame, {}});
  };
  for (const Difference& change : alignment.frames.differences()) {
    const std::uint64_t both = std::min(change.old_count, change.new_count);
    add(EditKind::replaced, change.old_first, change.new_first, both);
    add(EditKind::inserted, change.old_first + both, change.new_first + both, change.new_count - both);
    add(EditKind::removed, change.old_first + both, change.new_first + both, change.old_count - both);
  }
  for (const Match& match : alignment.frames.matches) {
    if (match.spoiled) {
      add(EditKind::replaced, match.old_first, match.new_first, match.count);
    } else if (match.moved || match.shift != 0) {
      edits.push_back(
          {EditKind::moved, alignment.tracks, match.new_first, match.count, match.old_first, {}, match.shift});
    }
  }
  sort_by_timeline(edits);
  join_replacements(edits);
  return edits;
}

EditReport describe_edits(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs) {
  EditReport report;
  report.status = edit_status(old_version, new_version);
  if (!report.described()) return report;
  report.old_clock = old_version.programme().clock;
  report.new_clock = new_version.programme().clock;
  report.picture_and_sound_identical = true;
  if (old_version.root() == new_version.root()) return report;
  const std::vector<TrackAlignment> groups = align_tracks(old_version, new_version, runs);
  for (const TrackAlignment& alignment : groups) {
    for (Edit& edit : edits_of(alignment)) {
      edit.timecode = report.new_clock.timecode(edit.frame);
      report.picture_and_sound_identical &= edit.tracks.kind == media::TrackKind::data;
      report.edits.push_back(std::move(edit));
    }
  }
  sort_by_timeline(report.edits);
  add_notes(report, groups,
            old_version.programme().is_from_earlier_release || new_version.programme().is_from_earlier_release);
  return report;
}

}  // namespace airpatch
