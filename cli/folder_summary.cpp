#include "cli/folder_summary.h"

#include <fmt/core.h>

#include <algorithm>

#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "report/json.h"

namespace airpatch::cli {

void FolderSummary::done(const std::string& path, const TransferReport& report) {
  ++count_;
  bytes_ += report.outcome.version.bytes;
  if (!json_) {
    print_transfer(path, report, dry_run_, false);
    return;
  }
  Json file = to_json(report);
  set_name(file, "path", folder_ + path);
  files_.emplace_back(path, dump(file));
}

void FolderSummary::failed(const std::string& path, const Error& error) {
  print_message(error.what());
  if (exit_code_ == 0) exit_code_ = error.exit_code();
  Json& failure = failed_.emplace_back(Json::object());
  set_name(failure, "path", folder_ + path);
  failure["error"] = error.what();
  failure["code"] = error.exit_code();
}

Json FolderSummary::conclude() const {
  const Traffic traffic = client_.traffic();
  const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
  if (!json_) {
    print_line(fmt::format("{}: {} on the wire for {}, in {}{}", count_of(count_, "file"),
                           format_bytes(traffic.sent + traffic.received), format_bytes(bytes_),
                           format_duration(seconds),
                           failed_.empty() ? "" : fmt::format("; {} failed", failed_.size())));
  }
  return {
      {"mode", "tree"},     {"file_bytes", bytes_}, {"bytes_sent", traffic.sent}, {"bytes_received", traffic.received},
      {"seconds", seconds}, {"dry_run", dry_run_},  {"failed", failed_},          {"streams", client_.streams()}};
}

void FolderSummary::print_json(const Json& totals) {
  std::ranges::sort(files_);
  std::string text = open_array(totals, "files");
  for (const auto& [path, file] : files_) text.append(file).append(",");
  if (!files_.empty()) text.pop_back();
  print_line(text.append("]}"));
}

}  // namespace airpatch::cli
