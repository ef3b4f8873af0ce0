#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>

#include <csignal>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/signals.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "transfer/net/server.h"

namespace airpatch::cli {
namespace {

class ServerLog : public ServerObserver {
 public:
  ServerLog() { log_.set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc); }

  void finished(const RequestRecord& record) override {
    const std::string what =
        fmt::format("{} {} {}", record.peer, name_of(record.request.operation), printable(record.request.path));
    if (record.error) {
      log_.warn("{}: {}", what, record.error->what());
    } else if (record.outcome) {
      log_.info("{}: {}", what, name_of(record.outcome->mode));
    }
  }
  void warned(const std::string& message) override { log_.warn("{}", message); }

 private:
  spdlog::logger log_{"airpatch", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
};

// Each connection holds about ten descriptors, and the usual soft limit is 1,024.
void raise_descriptor_limit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

struct Serve {
  std::string root_path;
  std::string listen;
  ConnectionArguments connection;
  UpdateArguments update;
  SidecarArguments sidecars;

  void declare(Command& command) {
    command.required("ROOT", "", root_path, "The folder to serve");
    command.required("--listen", "HOST:PORT", listen, "Where to listen; port 0 picks a free one");
    connection.declare_key(command);
    update.declare_keep(command);
    sidecars.declare(command);
  }

  [[nodiscard]] int run() const {
    const ServerOptions options{Endpoint::parse(listen), connection.key(), connection.timeouts()};
    ServedRoot root = ServedRoot::open(root_path);
    root.indexing = sidecars.options();
    root.keep = update.options().keep;
    raise_descriptor_limit();
    std::signal(SIGPIPE, SIG_IGN);  // a log reader that goes away must not take the server with it
    ServerLog log;
    const Server server(root, options, log);
    print_line("listening on " + server.address().text());
    std::fflush(stdout);
    wait_for_stop_signal();
    return 0;
  }
};

}  // namespace

CommandSpec serve_command() {
  return {"serve", "Serve a folder to clients that hold the site key",
          "  airpatch serve /srv/playout --listen 0.0.0.0:7440 --key-file site.key", declare_with<Serve>()};
}

}  // namespace airpatch::cli
