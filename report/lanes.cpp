#include "report/lanes.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "report/edit_text.h"

namespace airpatch {
namespace {

class Columns {
 public:
  Columns(std::uint64_t scale, std::size_t width) : scale_(scale), width_(width) {}

  [[nodiscard]] std::vector<Shade> common_up_to(std::uint64_t size) const {
    std::vector<Shade> shades(width_, Shade::absent);
    if (size > 0) paint(shades, 0, size, Shade::common);
    return shades;
  }

  // Marks at least one column, so that no change is too short to show.
  void paint(std::vector<Shade>& shades, std::uint64_t first, std::uint64_t count, Shade shade) const {
    const std::size_t end =
        std::max(column_of(first) + 1, std::min(width_, divide_up((first + count) * width_, scale_)));
    for (std::size_t column = column_of(first); column < end; ++column)
      shades[column] = std::max(shades[column], shade);
  }

  // Shades each column by the share of it that the ascending `kept` ranges leave out.
  void paint_gaps(std::vector<Shade>& shades, std::span<const ByteRange> kept, std::uint64_t size) const {
    std::vector<std::uint64_t> lost(width_);  // in bytes times the width, of which a column holds `scale_`
    std::uint64_t at = 0;
    const auto lose_up_to = [&](std::uint64_t end) {
      for (std::size_t column = column_of(at); at < end && column * scale_ < end * width_; ++column) {
        lost[column] += std::min(end * width_, (column + 1) * scale_) - std::max(at * width_, column * scale_);
      }
    };
    for (const ByteRange& range : kept) {
      lose_up_to(range.offset);
      at = std::max(at, range.end());
    }
    lose_up_to(size);
    for (std::size_t column = 0; column < width_; ++column) {
      if (lost[column] == 0) continue;
      shades[column] = std::max(shades[column], 2 * lost[column] >= scale_ ? Shade::replaced : Shade::partly_changed);
    }
  }

 private:
  [[nodiscard]] std::size_t column_of(std::uint64_t position) const {
    return std::min(width_ - 1, position * width_ / scale_);
  }

  std::uint64_t scale_;
  std::size_t width_;
};

Lane lane_of_frames(TrackAlignment tracks, const Columns& columns) {
  Lane lane;
  lane.title = name_of(tracks.tracks);
  lane.edits = edits_of(tracks);
  lane.alignment = std::move(tracks.frames);
  lane.old_columns = columns.common_up_to(lane.alignment.old_size);
  lane.new_columns = columns.common_up_to(lane.alignment.new_size);
  for (const Edit& edit : lane.edits) {
    const Shade shade = shade_of(edit.kind);
    if (edit.kind != EditKind::inserted) columns.paint(lane.old_columns, edit.old_frame, edit.frames, shade);
    columns.paint(lane.new_columns, edit.frame, edit.kind == EditKind::removed ? 0 : edit.frames, shade);
  }
  return lane;
}

// Joins runs that would be drawn as one, and leaves out those too thin to see.
std::vector<Match> visible_stretches(std::span<const Run> runs, std::uint64_t grain) {
  std::vector<Match> stretches;
  std::uint64_t old_end = 0;
  for (const Run& run : runs) {
    const bool continues = !stretches.empty() && run.new_offset - stretches.back().new_end() <= grain &&
                           run.old_offset >= old_end && run.old_offset - old_end <= grain;
    if (continues) {
      stretches.back().count = run.new_end() - stretches.back().new_first;
    } else if (!stretches.empty() && stretches.back().count > grain && run.length <= grain / 4) {
      continue;  // padding that matched elsewhere must not break a long stretch
    } else {
      if (!stretches.empty() && stretches.back().count <= grain) stretches.pop_back();
      stretches.push_back({run.old_offset, run.new_offset, run.length});
    }
    old_end = run.old_end();
  }
  return stretches;
}

Lane lane_of_bytes(std::uint64_t old_size, std::uint64_t new_size, std::span<const Run> runs, const Columns& columns) {
  Lane lane{"bytes",
            {old_size, new_size, visible_stretches(runs, std::max(old_size, new_size) / 1000)},
            {},
            columns.common_up_to(old_size),
            columns.common_up_to(new_size)};
  lane.alignment.put_in_order();
  for (const Match& match : lane.alignment.matches) {
    if (!match.moved) continue;
    columns.paint(lane.old_columns, match.old_first, match.count, Shade::moved);
    columns.paint(lane.new_columns, match.new_first, match.count, Shade::moved);
  }
  std::vector<ByteRange> kept;
  for (const Run& run : runs) append_range(kept, {run.new_offset, run.length});
  columns.paint_gaps(lane.new_columns, kept, new_size);
  kept.clear();
  for (const Run& run : runs) append_range(kept, {run.old_offset, run.length});
  std::ranges::sort(kept, {}, &ByteRange::offset);
  columns.paint_gaps(lane.old_columns, kept, old_size);
  return lane;
}

}  // namespace

Shade shade_of(EditKind kind) {
  constexpr std::array kShades{Shade::replaced, Shade::inserted, Shade::removed, Shade::moved};
  return kShades.at(static_cast<std::size_t>(kind));
}

Lanes lay_out_lanes(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs,
                    std::size_t columns) {
  Lanes result;
  std::vector<TrackAlignment> groups;
  if (edit_status(old_version, new_version) == EditStatus::listed)
    groups = align_tracks(old_version, new_version, runs);
  result.by_frames = !groups.empty();
  if (!result.by_frames) {
    result.scale = std::max({result.scale, old_version.file_bytes(), new_version.file_bytes()});
    result.lanes.push_back(
        lane_of_bytes(old_version.file_bytes(), new_version.file_bytes(), runs, Columns(result.scale, columns)));
  }
  for (const TrackAlignment& group : groups) {
    result.scale = std::max({result.scale, group.frames.old_size, group.frames.new_size});
  }
  for (TrackAlignment& group : groups) {
    result.lanes.push_back(lane_of_frames(std::move(group), Columns(result.scale, columns)));
  }
  return result;
}

std::string render_map(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs) {
  constexpr std::size_t kWidth = 50;
  constexpr std::string_view kMarks = " .:>#-+";
  const Lanes lanes = lay_out_lanes(old_version, new_version, runs, kWidth);
  const std::array meanings{"",        "same",    "partly changed", "moved", lanes.by_frames ? "replaced" : "changed",
                            "removed", "inserted"};
  std::string map;
  for (std::size_t column = 0; column < kWidth; ++column) {
    Shade shade = Shade::absent;
    for (const Lane& lane : lanes.lanes) shade = std::max(shade, lane.new_columns[column]);
    if (shade != Shade::absent) map += kMarks[static_cast<std::size_t>(shade)];
  }
  std::string line = "[" + map + "]";
  for (std::size_t shade = 1; shade < kMarks.size(); ++shade) {
    if (map.find(kMarks[shade]) != std::string::npos) line += fmt::format("  {} {}", kMarks[shade], meanings.at(shade));
  }
  return line;
}

}  // namespace airpatch
