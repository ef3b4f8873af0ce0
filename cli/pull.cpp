#include <filesystem>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "transfer/store/local/respell.h"

namespace airpatch::cli {
namespace {

struct Pull {
  std::string url_text;
  std::string path;
  ConnectionArguments connection;
  UpdateArguments update;
  SidecarArguments sidecars;
  bool json = false;

  void declare(Command& command) {
    command.required("URL", "", url_text, "airpatch://HOST:PORT/PATH; ending in / it takes FILE's name");
    command.required("FILE", "", path, "The file to update or create, or a folder to put it in");
    connection.declare(command);
    update.declare_in_place(command);
    update.declare_require_complete(command);
    update.declare_keep(command);
    command.flag("--stage", update.flags.stage, "Fetch the new version, but leave the file alone until 'commit'");
    command.flag("--dry-run", update.flags.dry_run, "Say what would be fetched, and change nothing");
    connection.declare_rate(command);
    sidecars.declare(command);
    declare_json(command, json);
  }

  [[nodiscard]] int run() const {
    Url url = Url::parse(url_text);
    std::filesystem::path target = path;
    if (is_directory(path)) {
      if (url.names_folder()) throw Error(ErrorKind::input, url_text, "name the file to pull");
      target /= std::filesystem::path(url.path).filename();
    } else if (url.names_folder()) {
      url = url.child(target.filename().string());
    }
    TerminalMonitor monitor;
    Client client(url.server, connection.options(sidecars), monitor);
    print_transfer(target, client.pull(url.path, respell(Location::of(target), monitor), update.options()),
                   update.flags.dry_run, json);
    return 0;
  }
};

}  // namespace

CommandSpec pull_command() {
  return {"pull", "Fetch a file from a server, taking only what the local copy lacks",
          "  airpatch pull airpatch://playout:7440/today/news.mxf news.mxf --key-file site.key", declare_with<Pull>()};
}

}  // namespace airpatch::cli
