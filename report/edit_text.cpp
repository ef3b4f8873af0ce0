#include "report/edit_text.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <iterator>

#include "common/text.h"

namespace airpatch {

std::string name_of(const TrackRange& tracks) {
  const std::string_view kind = name_of(tracks.kind);
  if (tracks.first != tracks.last) return fmt::format("{} {}-{}", kind, tracks.first, tracks.last);
  // Sound tracks usually come in numbers, and the others alone.
  if (tracks.first == 1 && tracks.kind != media::TrackKind::sound) return std::string(kind);
  return fmt::format("{} {}", kind, tracks.first);
}

std::string old_position_of(const Edit& edit, const EditReport& report) {
  if (edit.kind != EditKind::moved && edit.kind != EditKind::removed) return {};
  return report.old_clock.position(edit.old_frame);
}

std::string shift_of(const Edit& edit) {
  if (edit.shift == 0) return {};
  const double milliseconds = std::abs(static_cast<double>(edit.shift)) / 1000;
  return fmt::format("plays {:.10g} ms {}", milliseconds, edit.shift < 0 ? "earlier" : "later");
}

std::vector<std::string> remarks_on(const EditReport& report) {
  if (report.status == EditStatus::unreadable) {
    return {"edits cannot be listed, because essence is damaged, encrypted or missing; check the whole programme"};
  }
  std::vector<std::string> remarks;
  if (report.omitted > 0) {
    remarks.push_back(fmt::format("and {} more, not listed; check everything from {} on", report.omitted,
                                  report.new_clock.position(report.edits.empty() ? 0 : report.edits.back().frame)));
  }
  if (report.picture_and_sound_identical) remarks.emplace_back("picture and sound are identical");
  for (const std::string& note : report.notes) remarks.push_back(printable(note));
  const std::string old_start = report.old_clock.timecode(0);
  const std::string new_start = report.new_clock.timecode(0);
  if (old_start.empty() || new_start.empty()) return remarks;
  if (report.old_clock.frame_rate != report.new_clock.frame_rate) {
    remarks.push_back(fmt::format("the frame rate changed from {} to {}", report.old_clock.frame_rate.decimal(),
                                  report.new_clock.frame_rate.decimal()));
  }
  if (old_start != new_start) {
    remarks.push_back(fmt::format("the start timecode changed from {} to {}", old_start, new_start));
  }
  if (report.old_clock.breaks != report.new_clock.breaks) remarks.emplace_back("the breaks in the timecode changed");
  return remarks;
}

std::vector<std::string> edit_lines(const EditReport& report) {
  std::vector<std::string> lines;
  for (const Edit& edit : report.edits) {
    const std::string was = old_position_of(edit, report);
    const std::string now = report.new_clock.position(edit.frame);
    const std::string aside = edit.shift != 0 ? shift_of(edit) : (was.empty() || was == now ? "" : "was at " + was);
    lines.push_back(fmt::format("{}: {}, {}, {} frame{}{}", name_of(edit.tracks), name_of(edit.kind), now, edit.frames,
                                edit.frames == 1 ? "" : "s", aside.empty() ? "" : " (" + aside + ")"));
  }
  std::ranges::move(remarks_on(report), std::back_inserter(lines));
  return lines;
}

}  // namespace airpatch
