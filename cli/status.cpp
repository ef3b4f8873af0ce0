#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "transfer/patch/live_file.h"
#include "transfer/report/json.h"

namespace airpatch::cli {
namespace {

void print_version(std::string_view role, const VersionStatus& status, std::string_view remark = "") {
  print_line(fmt::format("{:<9}{}  {:>8}  {}{}{}", role, short_version(status.version),
                         format_bytes(status.version.bytes), format_time(status.time),
                         status.patch_bytes == 0 ? "" : "  patch of " + format_bytes(status.patch_bytes), remark));
}

struct Status {
  std::string target;
  ConnectionArguments connection;
  SidecarArguments sidecars;
  bool json = false;

  void declare(Command& command) {
    command.required("TARGET", "", target, "A local file, or a URL");
    connection.declare(command);
    sidecars.declare(command);
    declare_json(command, json);
  }

  [[nodiscard]] FileStatus read() const {
    TerminalMonitor monitor;
    if (!Url::is_one(target)) return read_status(Location::of(target), sidecars.options(), monitor);
    const Url url = Url::parse(target);
    return Client(url.server, connection.options(sidecars), monitor).status(url.path);
  }

  [[nodiscard]] int run() const {
    const FileStatus status = read();
    if (json) {
      Json result = to_json(status);
      set_name(result, "path", target);
      print_line(dump(result));
      return 0;
    }
    if (status.live) print_version("live", *status.live);
    if (status.staged)
      print_version("staged", *status.staged, status.staged_is_stale ? "  (stale: the live file has changed)" : "");
    for (const VersionStatus& previous : status.previous) print_version("previous", previous);
    if (status.incoming_bytes > 0)
      print_line("incoming " + format_bytes(status.incoming_bytes) + " of an unfinished transfer");
    return 0;
  }
};

}  // namespace

CommandSpec status_command() {
  return {"status", "Show a file's live, staged and previous versions",
          "  airpatch status news.mxf\n  airpatch status airpatch://playout:7440/today/news.mxf --key-file site.key",
          declare_with<Status>()};
}

}  // namespace airpatch::cli
