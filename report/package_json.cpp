#include "report/package_json.h"

#include <algorithm>

#include "common/text.h"
#include "report/json.h"

namespace airpatch {
namespace {

template <class Member, class Describe>
void add_members(Json& json, const std::vector<Member>& members, std::size_t most, Describe describe_member) {
  const auto shown = std::span(members).first(std::min(most, members.size()));
  json["files_omitted"] = members.size() - shown.size();
  Json& files = json["files"] = Json::array();
  for (const Member& member : shown) {
    Json entry;
    set_name(entry, "path", member.path);
    entry.update(describe_member(member));
    files.push_back(std::move(entry));
  }
}

}  // namespace

Json to_json(const PackageOutcome& outcome, std::size_t most) {
  Json json{{"action", name_of(outcome.action)}, {"version", outcome.version.hex()}};
  add_members(json, outcome.files, most, [](const MemberOutcome& file) { return to_json(file.outcome); });
  return json;
}

Json to_json(const PackageStatus& status, std::size_t most) {
  Json json{{"staged", nullptr}, {"commits", Json::array()}};
  if (status.staged_version) {
    std::uint64_t files = 0;
    std::uint64_t bytes = 0;
    for (const MemberStatus& file : status.files) {
      files += file.status.staged ? 1 : 0;
      bytes += file.status.staged ? file.status.staged->version.bytes : 0;
    }
    json["staged"] = {{"version", status.staged_version->hex()}, {"files", files}, {"bytes", bytes}};
  }
  for (const KeptCommit& commit : status.commits) {
    json["commits"].push_back({{"version", commit.version.hex()},
                               {"time", format_time(commit.time)},
                               {"replaced_files", commit.replaced_files},
                               {"added_files", commit.added_files}});
  }
  add_members(json, status.files, most, [](const MemberStatus& file) {
    Json entry = to_json(file.status);
    if (!file.problem.empty()) entry["error"] = file.problem;
    return entry;
  });
  return json;
}

Json to_json(const PruneReport& report) {
  Json json{{"files", report.files},
            {"bytes", report.bytes},
            {"failures", report.failures},
            {"removed_omitted", report.files - report.removed.size()},
            {"removed", Json::array()}};
  for (const Leftover& leftover : report.removed) {
    Json entry;
    set_name(entry, "path", leftover.path);
    entry["kind"] = name_of(leftover.kind);
    entry["bytes"] = leftover.bytes;
    json["removed"].push_back(std::move(entry));
  }
  return json;
}

}  // namespace airpatch
