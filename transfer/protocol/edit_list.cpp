#include "transfer/protocol/edit_list.h"

#include <utility>

#include "common/limits.h"

namespace airpatch {

void write_edits(ByteWriter& out, const EditReport& report) {
  out.u8(static_cast<std::uint8_t>(report.status));
  if (!report.described()) return;
  out.u8(report.picture_and_sound_identical ? 1 : 0);
  write_clock(out, report.old_clock);
  write_clock(out, report.new_clock);
  out.varint(report.omitted);
  out.varint(report.edits.size());
  for (std::uint64_t frame = 0; const Edit& edit : report.edits) {
    out.varint((4 * static_cast<std::uint64_t>(edit.tracks.kind)) + static_cast<std::uint64_t>(edit.kind));
    out.varint(edit.tracks.first);
    out.varint(edit.tracks.last - edit.tracks.first);
    out.varint(edit.frame - std::exchange(frame, edit.frame));
    out.varint(edit.frames);
    out.signed_varint(static_cast<std::int64_t>(edit.old_frame - edit.frame));
  }
}

EditReport read_edits(ByteReader& in) {
  EditReport report;
  report.status =
      static_cast<EditStatus>(in.varint(static_cast<unsigned>(EditStatus::listed), "the edit list's status"));
  if (!report.described()) return report;
  report.picture_and_sound_identical = in.u8() != 0;
  report.old_clock = media::read_clock(in);
  report.new_clock = media::read_clock(in);
  report.omitted = in.varint();
  report.edits.resize(in.varint(limits::kMaxReportedEdits, "the number of edits"));
  for (std::uint64_t frame = 0; Edit & edit : report.edits) {
    const std::uint64_t kinds = in.varint(11, "an edit's kind");
    edit.kind = static_cast<EditKind>(kinds % 4);
    edit.tracks.kind = static_cast<media::TrackKind>(kinds / 4);
    edit.tracks.first = static_cast<std::uint32_t>(in.varint(2 * limits::kMaxTracks, "an edit's track"));
    edit.tracks.last =
        edit.tracks.first + static_cast<std::uint32_t>(in.varint(limits::kMaxTracks, "an edit's tracks"));
    frame += in.varint(limits::kMaxFrames - frame, "an edit's position");
    edit.frame = frame;
    edit.frames = in.varint(limits::kMaxFrames, "an edit's length");
    edit.old_frame = frame + static_cast<std::uint64_t>(in.signed_varint());
    in.require(edit.old_frame <= limits::kMaxFrames, "an edit's old position is out of range");
    edit.timecode = report.new_clock.timecode(frame);
  }
  return report;
}

void write_edit_details(ByteWriter& out, const EditReport& report) {
  write_breaks(out, report.old_clock);
  write_breaks(out, report.new_clock);
  for (const Edit& edit : report.edits) {
    if (edit.kind == EditKind::moved) out.signed_varint(edit.shift);
  }
  out.varint(report.notes.size());
  for (const std::string& note : report.notes) out.text(note);
}

void read_edit_details(ByteReader& in, EditReport& report) {
  read_breaks(in, report.old_clock);
  read_breaks(in, report.new_clock);
  for (Edit& edit : report.edits) {
    if (edit.kind == EditKind::moved) edit.shift = in.signed_varint();
    edit.timecode = report.new_clock.timecode(edit.frame);
  }
  report.notes.resize(in.varint(limits::kMaxReportedEdits, "the number of notes"));
  for (std::string& note : report.notes) note = in.text(limits::kMaxRemarkBytes, "a note's length");
}

void note_earlier_release(EditReport& report) {
  if (std::exchange(report.picture_and_sound_identical, false)) {
    report.notes.emplace_back(
        "the server is of an earlier release, so a change in how picture or sound plays may be missing");
  }
}

}  // namespace airpatch
