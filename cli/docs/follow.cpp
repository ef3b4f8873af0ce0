#include <fmt/core.h>

#include <csignal>
#include <cstdio>

#include "cli/docs/commands.h"
#include "cli/options.h"
#include "cli/terminal.h"
#include "common/json.h"
#include "common/limits.h"
#include "common/text.h"
#include "companions/docstore/delivery/follow_document.h"

namespace airpatch::cli {
namespace {

struct DocsFollow {
  docs::FollowOptions options;
  std::string token_file;
  bool json = false;

  void declare(Command& command) {
    command.required("URL", "", options.url, "http[s]://HOST:PORT/v1/docs/ID, with the id percent-encoded");
    command.required("FILE", "", options.path, "Replaced in one step by each new version");
    command.required("--token-file", "FILE", token_file, "The server's bearer token");
    command.from_environment("--token-file", "AIRPATCH_TOKEN_FILE");
    command.optional("--ca-file", "FILE", options.ca_file, "Trust these certificates, instead of the system's");
    command.flag("--once", options.once, "Stop as soon as the file is current");
    declare_json(command, json);
  }

  void report(const docs::FollowStep& step) const {
    if (json) {
      print_line(dump({{"version", step.version},
                       {"encoding", step.encoding},
                       {"bytes_received", step.received_bytes},
                       {"file_bytes", step.file_bytes}}));
    } else {
      const std::string how = step.encoding == "zstd"    ? "from a delta of " + format_bytes(step.received_bytes)
                              : step.encoding == "whole" ? "sent whole"
                                                         : "current already";
      print_line(fmt::format("{}: version {}, {}, {}", printable(options.path), step.version,
                             format_bytes(step.file_bytes), how));
    }
    std::fflush(stdout);
  }

  [[nodiscard]] int run() {
    TerminalMonitor monitor;
    std::signal(SIGPIPE, SIG_IGN);  // following goes on when the reader of its output goes away
    options.token = read_secret_file(token_file, limits::kLeastTokenCharacters);
    try {
      docs::follow(options, monitor, [this](const docs::FollowStep& step) { report(step); });
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::interrupted || options.once) throw;  // a signal is how following ends
    }
    return 0;
  }
};

}  // namespace

CommandSpec docs_follow_command() {
  return {"follow", "Keep a file current with a document on a server, by the deltas that it pushes",
          "  airpatch docs follow http://127.0.0.1:7441/v1/docs/schedule.xml schedule.xml --token-file api.token",
          declare_with<DocsFollow>()};
}

}  // namespace airpatch::cli
