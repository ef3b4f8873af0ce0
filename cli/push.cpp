#include <fmt/core.h>

#include <filesystem>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "transfer/patch/operands.h"
#include "transfer/report/json.h"

namespace airpatch::cli {
namespace {

struct Push {
  std::string path;
  std::string url_text;
  ConnectionArguments connection;
  UpdateArguments update;
  SidecarArguments sidecars;
  bool json = false;

  void declare(Command& command) {
    command.required("PATH", "", path, "A file, or a folder whose contents go under URL");
    command.required("URL", "", url_text, "airpatch://HOST:PORT/PATH; ending in / it takes the file's own name");
    connection.declare(command);
    update.declare_in_place(command);
    command.flag("--stage", update.flags.stage, "Deliver the new version, but leave the file alone until 'commit'");
    command.flag("--dry-run", update.flags.dry_run, "Say what would be sent, and change nothing on the server");
    connection.declare_rate(command);
    sidecars.declare(command);
    declare_json(command, json);
  }

  int push_tree(Client& client, const Url& url, Monitor& monitor) const {
    TransferReport total;
    Json files = Json::array();
    std::uint64_t count = 0;
    const auto push_one = [&](const Location& source, const std::string& relative_path) {
      const TransferReport report = client.push(source, url.child(relative_path).path, update.options());
      ++count;
      total.outcome.version.bytes += report.outcome.version.bytes;
      total.traffic = {total.traffic.sent + report.traffic.sent, total.traffic.received + report.traffic.received};
      total.seconds += report.seconds;
      if (json) {
        files.push_back(to_json(report));
        set_name(files.back(), "path", url.child(relative_path).path);
      } else {
        print_transfer(relative_path, report, update.flags.dry_run, false);
      }
    };
    const int exit_code = for_each_media_file(path, push_one, monitor);
    const std::uint64_t bytes = total.outcome.version.bytes;
    if (json) {
      print_line(dump({{"mode", "tree"},
                       {"file_bytes", bytes},
                       {"bytes_sent", total.traffic.sent},
                       {"bytes_received", total.traffic.received},
                       {"seconds", total.seconds},
                       {"dry_run", update.flags.dry_run},
                       {"files", files}}));
    } else {
      print_line(fmt::format("{}: {} on the wire for {}, in {}", count_of(count, "file"),
                             format_bytes(total.traffic.sent + total.traffic.received), format_bytes(bytes),
                             format_duration(total.seconds)));
    }
    return exit_code;
  }

  [[nodiscard]] int run() const {
    Url url = Url::parse(url_text);
    TerminalMonitor monitor;
    Client client(url.server, connection.options(sidecars), monitor);
    if (is_directory(path)) return push_tree(client, url, monitor);
    if (url.names_folder()) url = url.child(std::filesystem::path(path).filename().string());
    print_transfer(url.path, client.push(Location::of(path), url.path, update.options()), update.flags.dry_run, json);
    return 0;
  }
};

}  // namespace

CommandSpec push_command() {
  return {"push", "Send a file or a folder to a server, shipping only what it lacks",
          "  airpatch push news.mxf airpatch://playout:7440/today/ --key-file site.key\n"
          "  airpatch push news.mxf airpatch://playout:7440/today/ --key-file site.key --stage --in-place",
          declare_with<Push>()};
}

}  // namespace airpatch::cli
