#include "report/timeline.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <functional>

#include "common/text.h"
#include "report/lanes.h"

namespace airpatch {
namespace {

// Shapes stretch with the page, on a width of 1,000. Text keeps its size, and is placed by percentages.
constexpr std::size_t kTimelineColumns = 1000;
constexpr std::size_t kMostLanes = 6;
constexpr std::size_t kMostRibbons = 120;
constexpr int kBarHeight = 18;
constexpr int kRibbonHeight = 44;
constexpr int kNewBarTop = kBarHeight + kRibbonHeight;
constexpr int kShapesHeight = kNewBarTop + kBarHeight;

// Mid tones, which stand out from white and from near black alike.
std::string_view colour_of(Shade shade) {
  constexpr std::array kColours{"none", "#8795a8", "#c4a572", "#3f8cf0", "#ee9412", "#e5484d", "#22a565"};
  return kColours.at(static_cast<std::size_t>(shade));
}

class TimelineDrawing {
 public:
  TimelineDrawing(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs)
      : lanes_(lay_out_lanes(old_version, new_version, runs, kTimelineColumns)),
        old_clock_(old_version.programme().clock),
        new_clock_(new_version.programme().clock) {}

  std::string draw() {
    const std::size_t all = lanes_.lanes.size();
    if (all > kMostLanes) {
      std::erase_if(lanes_.lanes, [](const Lane& lane) { return lane.edits.empty() && lane.title != "picture"; });
      lanes_.lanes.resize(std::min(lanes_.lanes.size(), kMostLanes));
    }
    for (const Lane& lane : lanes_.lanes) draw_lane(lane);
    if (all > kMostLanes) {
      text(0, top_ + 6, "start", fmt::format("{} more groups of tracks are not drawn", all - lanes_.lanes.size()));
      top_ += 22;
    }
    draw_key();
    return fmt::format(R"(<svg xmlns="http://www.w3.org/2000/svg" width="100%" height="{}" role="img" )"
                       R"(aria-label="Timelines of the old and the new version" fill="currentColor" )"
                       R"(font-family="system-ui,sans-serif" font-size="12">{}</svg>)",
                       top_ + 14, body_);
  }

 private:
  [[nodiscard]] double x_of(std::uint64_t position) const {
    return static_cast<double>(position) * kTimelineColumns / static_cast<double>(lanes_.scale);
  }

  void text(double percent, int y, std::string_view anchor, std::string_view words) {
    body_ += fmt::format(R"(<text x="{:.1f}%" y="{}" text-anchor="{}" fill-opacity=".75">{}</text>)", percent, y,
                         anchor, words);
  }

  void caption(const Lane& lane, std::string_view version, const media::Clock& clock, std::uint64_t size, int y) {
    body_ += fmt::format(R"(<text y="{}"><tspan font-weight="600">{}</tspan> {}</text>)", y, version, lane.title);
    if (!lanes_.by_frames) {
      text(100, y, "end", format_bytes(size));
    } else if (size == 0) {
      text(100, y, "end", "no such track");
    } else {
      text(100, y, "end", fmt::format("{} to {}", clock.position(0), clock.position(size)));
    }
  }

  void draw_lane(const Lane& lane) {
    caption(lane, "Old", old_clock_, lane.alignment.old_size, top_ + 12);
    top_ += 18;
    body_ += fmt::format(R"(<svg y="{0}" width="100%" height="{1}" viewBox="0 0 {2} {1}" preserveAspectRatio="none">)",
                         top_, kShapesHeight, kTimelineColumns);
    draw_ribbons(lane);
    draw_bar(lane.old_columns, 0);
    draw_bar(lane.new_columns, kNewBarTop);
    body_ += "</svg>";
    top_ += kShapesHeight;
    label_edits(lane);
    caption(lane, "New", new_clock_, lane.alignment.new_size, top_ + 15);
    top_ += 40;
  }

  // As many as fit on a narrow page.
  void label_edits(const Lane& lane) {
    constexpr double kLabelPercent = 24;
    double free_from = 0;
    for (const Edit& edit : lane.edits) {
      const double percent = x_of(edit.frame) * 100 / kTimelineColumns;
      const bool fits_after = percent + kLabelPercent <= 100;
      if ((fits_after ? percent : percent - kLabelPercent) < free_from) continue;
      text(percent, top_ + 14, fits_after ? "start" : "end", new_clock_.position(edit.frame));
      free_from = percent + kLabelPercent;
    }
    if (!lane.edits.empty()) top_ += 16;
  }

  void draw_ribbons(const Lane& lane) {
    std::vector<Match> shown = lane.alignment.matches;
    std::ranges::sort(shown, std::greater(), &Match::count);
    shown.resize(std::min(shown.size(), kMostRibbons));
    std::ranges::sort(shown, {}, &Match::moved);
    for (const Match& match : shown) {
      if (match.spoiled) continue;
      ribbon({match.old_first, match.count, match.new_first, match.count},
             match.moved || match.shift != 0 ? Shade::moved : Shade::common);
    }
    for (const Edit& edit : std::span(lane.edits).first(std::min(lane.edits.size(), kMostRibbons))) {
      if (edit.kind == EditKind::moved) continue;
      ribbon({edit.old_frame, edit.kind == EditKind::inserted ? 0 : edit.frames, edit.frame,
              edit.kind == EditKind::removed ? 0 : edit.frames},
             shade_of(edit.kind));
    }
  }

  void ribbon(const Difference& ends, Shade shade) {
    body_ += fmt::format(R"(<path d="M{0:.1f} {4}C{0:.1f} {5} {1:.1f} {5} {1:.1f} {6}H{2:.1f})"
                         R"(C{2:.1f} {5} {3:.1f} {5} {3:.1f} {4}Z" fill="{7}" fill-opacity="{8}"/>)",
                         x_of(ends.old_first), x_of(ends.new_first), x_of(ends.new_first + ends.new_count),
                         x_of(ends.old_first + ends.old_count), kBarHeight, kBarHeight + (kRibbonHeight / 2),
                         kNewBarTop, colour_of(shade), shade == Shade::common ? ".2" : ".36");
  }

  // One path for each shade. The outline keeps a single frame visible on a narrow page.
  void draw_bar(std::span<const Shade> columns, int y) {
    for (const Shade shade :
         {Shade::common, Shade::partly_changed, Shade::moved, Shade::replaced, Shade::removed, Shade::inserted}) {
      std::string path;
      for (auto first = std::ranges::find(columns, shade); first != columns.end();) {
        const auto end = std::find_if(first, columns.end(), [&](Shade other) { return other != shade; });
        path += fmt::format("M{0} {1}h{2}v{3}h-{2}z", first - columns.begin(), y + 1, end - first, kBarHeight - 2);
        first = std::find(end, columns.end(), shade);
      }
      if (path.empty()) continue;
      body_ += fmt::format(R"(<path d="{0}" fill="{1}" stroke="{1}" stroke-width="2" )"
                           R"(vector-effect="non-scaling-stroke"/>)",
                           path, colour_of(shade));
    }
  }

  void draw_key() {
    body_ += fmt::format(R"(<text x="-10" y="{}" font-size="11">)", top_ + 9);
    const auto entry = [&](Shade shade, std::string_view name) {
      const auto shows_it = [&](const Lane& lane) {
        return std::ranges::count(lane.old_columns, shade) + std::ranges::count(lane.new_columns, shade) > 0;
      };
      if (std::ranges::none_of(lanes_.lanes, shows_it)) return;
      body_ += fmt::format(R"(<tspan dx="10" fill="{}">&#9632;</tspan><tspan dx="3" fill-opacity=".75">{}</tspan>)",
                           colour_of(shade), name);
    };
    entry(Shade::common, "same");
    if (lanes_.by_frames) {
      for (const EditKind kind : {EditKind::replaced, EditKind::inserted, EditKind::removed}) {
        entry(shade_of(kind), name_of(kind));
      }
    } else {
      entry(Shade::replaced, "changed");
      entry(Shade::partly_changed, "partly changed");
    }
    entry(Shade::moved, "moved");
    body_ += "</text>";
  }

  Lanes lanes_;
  media::Clock old_clock_;
  media::Clock new_clock_;
  std::string body_;
  int top_ = 0;
};

}  // namespace

std::string render_timeline_svg(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs) {
  return TimelineDrawing(old_version, new_version, runs).draw();
}

}  // namespace airpatch
