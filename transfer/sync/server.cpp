#include "transfer/sync/server.h"

namespace airpatch {
namespace {

class RecoveryMonitor : public Monitor {
 public:
  explicit RecoveryMonitor(ServerObserver& observer) : observer_(observer) {}
  void note(const std::string& message) override { observer_.warned(message); }

 private:
  ServerObserver& observer_;
};

}  // namespace

Server::Server(const FileService& files, const ServerOptions& options, ServerObserver& observer)
    : context_{files, observer}, max_connections_(options.max_connections) {
  RecoveryMonitor monitor(observer);
  files.recover(monitor);
  listener_ = std::make_unique<Listener>(
      options.listen, options.key, options.timeouts,
      Listener::Handlers{[this](std::shared_ptr<Link> link) { admit(std::move(link)); },
                         [&observer](const Error& error) { observer.warned(error.what()); }});
}

Server::~Server() {
  listener_->stop_accepting();
  context_.stopping = true;
  for (Worker& worker : workers_) worker.thread.join();
}

void Server::admit(std::shared_ptr<Link> link) {
  workers_.remove_if([](Worker& worker) {
    const bool finished = worker.finished;
    if (finished) worker.thread.join();
    return finished;
  });
  const auto turn_away = [&](const std::string& reason) {
    context_.observer.warned(link->peer() + ": " + reason);
    link->say_farewell({ErrorKind::network, reason});
  };
  if (workers_.size() >= max_connections_ + context_.followers) {
    turn_away("the server is at its limit of " + std::to_string(max_connections_) + " connections");
    return;
  }
  Worker& worker = workers_.emplace_back();
  try {
    worker.thread = std::thread([this, &worker, link] {
      run_session(*link, context_);
      worker.finished = true;
    });
  } catch (const std::system_error& error) {
    workers_.pop_back();
    turn_away(std::string("the server cannot start a thread: ") + error.what());
  }
}

}  // namespace airpatch
