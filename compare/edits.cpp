#include "compare/edits.h"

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
    return !version.programme().has_unlabelled_essence && !version.programme().tracks.empty();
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
    if (match.moved) add(EditKind::moved, match.old_first, match.new_first, match.count);
  }
  sort_by_timeline(edits);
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
  for (const TrackAlignment& alignment : align_tracks(old_version, new_version, runs)) {
    for (Edit& edit : edits_of(alignment)) {
      edit.timecode = report.new_clock.timecode(edit.frame);
      report.picture_and_sound_identical &= edit.tracks.kind == media::TrackKind::data;
      report.edits.push_back(std::move(edit));
    }
  }
  sort_by_timeline(report.edits);
  return report;
}

}  // namespace airpatch
