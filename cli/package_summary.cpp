#include "cli/package_summary.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "report/package_json.h"

namespace airpatch::cli {
namespace {

std::string short_digest(const Digest& digest) { return short_version({0, digest}); }

std::string describe_waiting(const MemberStatus& file) {
  const FileStatus& status = file.status;
  if (!file.problem.empty()) return file.problem;
  std::string incoming = format_bytes(status.incoming_bytes) + " of an unfinished transfer";
  if (!status.staged) return incoming;
  const bool is_same = status.live && status.live->version == status.staged->version;
  const char* change = is_same                  ? "as live"
                       : status.staged_is_stale ? "stale: the live file has changed"
                       : status.live            ? "changed"
                                                : "new";
  return fmt::format("{}, {}, {}{}", change, short_version(status.staged->version),
                     format_bytes(status.staged->version.bytes), status.incoming_bytes > 0 ? "; " + incoming : "");
}

}  // namespace

bool names_local_folder(const std::string& target) { return target.ends_with('/') || is_directory(target); }

void print_package_outcome(const std::string& folder, const PackageOutcome& outcome, bool json) {
  if (json) {
    Json result;
    set_name(result, "path", folder);
    result.update(to_json(outcome));
    print_line(dump(result));
    return;
  }
  for (const MemberOutcome& file : outcome.files) {
    if (file.outcome.mode == Mode::full) {
      print_line(fmt::format("{}: added; version {}, {}", printable(file.path), short_version(file.outcome.version),
                             format_bytes(file.outcome.version.bytes)));
    } else {
      print_outcome(file.path, file.outcome, false);
    }
  }
  constexpr std::array kDone{"committed", "discarded", "rolled back"};
  print_line(fmt::format("{}: {} {}", folder.empty() ? "/" : printable(folder),
                         kDone.at(static_cast<std::size_t>(outcome.action)), count_of(outcome.files.size(), "file")));
}

void print_package_status(const PackageStatus& status) {
  const auto staged =
      std::ranges::count_if(status.files, [](const auto& file) { return file.status.staged.has_value(); });
  print_line(status.staged_version ? fmt::format("staged   {}  {}", short_digest(*status.staged_version),
                                                 count_of(static_cast<std::uint64_t>(staged), "file"))
                                   : "staged   nothing");
  for (const MemberStatus& file : status.files) print_line("  " + printable(file.path) + ": " + describe_waiting(file));
  for (const KeptCommit& commit : status.commits) {
    print_line(fmt::format("commit   {}  {}  {} replaced, {} added", short_digest(commit.version),
                           format_time(commit.time), count_of(commit.replaced_files, "file"), commit.added_files));
  }
}

}  // namespace airpatch::cli
