#include "report/json.h"

#include "common/text.h"
#include "hashgen/sidecar_header.h"

namespace airpatch {
namespace {

Json describe(const VersionStatus& status) {
  Json json{
      {"version", status.version.root.hex()}, {"bytes", status.version.bytes}, {"time", format_time(status.time)}};
  if (status.patch_bytes > 0) json["patch_bytes"] = status.patch_bytes;
  return json;
}

Json timecode_or_null(const std::string& timecode) { return timecode.empty() ? Json() : Json(timecode); }

Json describe(const Edit& edit, const media::Clock& old_clock) {
  Json json{{"kind", name_of(edit.kind)},
            {"track", name_of(edit.tracks.kind)},
            {"timecode", timecode_or_null(edit.timecode)},
            {"frames", edit.frames},
            {"frame", edit.frame},
            {"first_track", edit.tracks.first},
            {"last_track", edit.tracks.last}};
  if (edit.kind != EditKind::inserted) {
    json["old_timecode"] = timecode_or_null(old_clock.timecode(edit.old_frame));
    json["old_frame"] = edit.old_frame;
  }
  if (edit.shift != 0) json["shift_ms"] = static_cast<double>(edit.shift) / 1000;
  return json;
}

}  // namespace

Json to_json(const Sidecar& sidecar) {
  const Manifest& manifest = sidecar.manifest();
  Json json{{"type", "sidecar"},
            {"format_version", kSidecarVersion},
            {"grid", name_of(manifest.grid().kind)},
            {"grid_number", static_cast<unsigned>(manifest.grid().kind)},
            {"block_size", manifest.grid().block_bytes},
            {"file_bytes", manifest.file_bytes()},
            {"version", manifest.root().hex()},
            {"block_count", manifest.block_count()},
            {"span_count", manifest.size()},
            {"sidecar_bytes", sidecar.stored_bytes()},
            {"tracks", Json::array()}};
  for (const media::Track& track : manifest.programme().tracks) {
    json["tracks"].push_back({{"kind", name_of(track.kind)}, {"wrapping", track.clip_wrapped ? "clip" : "frame"}});
  }
  if (const media::Programme& programme = manifest.programme(); programme.clock.frame_rate.known()) {
    json["edit_rate"] = programme.edit_rate.fraction();
    json["frame_rate"] = programme.clock.frame_rate.fraction();
    json["start_timecode"] = programme.clock.base == 0 ? Json() : Json(programme.clock.timecode(0));
    json["drop_frame"] = programme.clock.drop_frame;
    json["duration_frames"] = programme.duration;
    json["duration"] = programme.clock.length(programme.duration);
  }
  return json;
}

Json to_json(const PatchHeader& patch) {
  return {{"type", "patch"},
          {"format_version", kPatchVersion},
          {"grid", name_of(patch.grid.kind)},
          {"grid_number", static_cast<unsigned>(patch.grid.kind)},
          {"block_size", patch.grid.block_bytes},
          {"old_bytes", patch.base.bytes},
          {"old_version", patch.base.root.hex()},
          {"new_bytes", patch.result.bytes},
          {"new_version", patch.result.root.hex()},
          {"copy_count", patch.copy_count},
          {"literal_bytes", patch.literal_bytes},
          {"patch_bytes", patch.patch_bytes}};
}

Json to_json(const Outcome& outcome) {
  Json json{{"mode", name_of(outcome.mode)}};
  if (outcome.mode == Mode::discarded || outcome.mode == Mode::removed) return json;
  json["file_bytes"] = outcome.version.bytes;
  json["version"] = outcome.version.root.hex();
  json["changed_bytes"] = outcome.changed_bytes;
  json["resumed_bytes"] = outcome.resumed_bytes;
  json["refetched_bytes"] = outcome.refetched_bytes;
  if (outcome.complete) json["complete"] = *outcome.complete;
  for (const UsedBase& base : outcome.bases) {
    Json used;
    set_name(used, "path", base.path);
    used["bytes"] = base.bytes;
    json["bases"].push_back(std::move(used));
  }
  if (!outcome.edits_base.empty()) set_name(json, "edits_base", outcome.edits_base);
  add_edits(json, outcome.edits);
  return json;
}

Json to_json(const TransferReport& report) {
  Json json = to_json(report.outcome);
  if (report.outcome.bases.empty()) json["bases"] = Json::array();
  json["streams"] = report.streams;
  json["bytes_sent"] = report.traffic.sent;
  json["bytes_received"] = report.traffic.received;
  json["seconds"] = report.seconds;
  return json;
}

Json to_json(const FileStatus& status) {
  Json json{
      {"live", nullptr}, {"staged", nullptr}, {"previous", Json::array()}, {"incoming_bytes", status.incoming_bytes}};
  if (status.live) json["live"] = describe(*status.live);
  if (status.staged) {
    json["staged"] = describe(*status.staged);
    json["staged"]["stale"] = status.staged_is_stale;
  }
  for (const VersionStatus& previous : status.previous) json["previous"].push_back(describe(previous));
  return json;
}

Json to_json(const Comparison& comparison) {
  return {{"identical", comparison.identical},
          {"old_bytes", comparison.old_bytes},
          {"new_bytes", comparison.new_bytes},
          {"common_bytes", comparison.common_bytes},
          {"changed_bytes", comparison.changed_bytes()}};
}

Json to_json(const EditReport& report) {
  Json edits = Json::array();
  for (const Edit& edit : report.edits) edits.push_back(describe(edit, report.old_clock));
  return {{"edits_described", report.described()},
          {"picture_and_sound_identical", report.picture_and_sound_identical},
          {"edits_omitted", report.omitted},
          {"edit_notes", report.notes},
          {"edits", std::move(edits)}};
}

void add_edits(Json& object, const EditReport& report) {
  if (report.described()) object.update(to_json(report));
  if (report.status == EditStatus::unreadable) object["edits_described"] = false;
}

}  // namespace airpatch
