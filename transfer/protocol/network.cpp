#include "transfer/protocol/network.h"

#include <algorithm>
#include <cerrno>
#include <list>
#include <mutex>
#include <thread>

#include "net/tcp.h"
#include "transfer/protocol/tls_link.h"

namespace airpatch {
namespace {

constexpr unsigned kMostIoThreads = 4;  // one encrypts about 10 Gb/s

}  // namespace

std::shared_ptr<Link> Dialer::connect(const Endpoint& server, Monitor& monitor) {
  try {
    return TlsLink::start(connect_to(server, tls_, timeouts_.handshake, monitor), io_, timeouts_);
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::network || error.cause() != ETIMEDOUT) throw;
    throw late_handshake(server.text(), timeouts_);
  }
}

// Takes in connections, deals them out to the I/O threads, and keeps those whose handshake has not ended.
class Listener::Entrance : public IoThread::Task {
 public:
  Entrance(const Endpoint& address, const SiteKey& key, Timeouts timeouts, Handlers handlers, std::vector<IoThread>& io)
      : acceptor_(address, use_site_key(key, TlsRole::server)),
        timeouts_(timeouts),
        handlers_(std::move(handlers)),
        io_(io) {}

  [[nodiscard]] const Acceptor& acceptor() const { return acceptor_; }

  void stop() {
    const std::lock_guard lock(mutex_);
    is_stopped_ = true;
    acceptor_.stop();
  }

  std::optional<Deadline> step() override {
    const std::lock_guard lock(mutex_);
    if (is_stopped_) return IoThread::kNever;
    try {
      // Several, so that a crowd does not wait for a turn of each busy link on this thread.
      for (int taken = 0; taken < 16; ++taken) {
        auto socket = acceptor_.try_accept();
        if (!socket) return IoThread::kNever;
        start_handshake(std::move(*socket));
      }
      return IoThread::kAtOnce;
    } catch (const Error&) {
      return deadline_in(Acceptor::kAcceptPause);
    }
  }

 private:
  void start_handshake(Socket socket) {
    if (waiting_.size() == limits::kMaxHandshakes) {
      waiting_.front()->abort({ErrorKind::network, waiting_.front()->peer(), "too many handshakes are waiting"});
      waiting_.pop_front();
    }
    waiting_.push_back(TlsLink::start(std::move(socket), io_[next_thread_++ % io_.size()], timeouts_,
                                      [this](const std::shared_ptr<Link>& link) { finish_handshake(link); }));
  }

  void finish_handshake(const std::shared_ptr<Link>& link) {
    const std::lock_guard lock(mutex_);
    waiting_.remove(link);
    if (is_stopped_) {
      link->abort({ErrorKind::network, link->peer(), "the server is stopping"});
    } else if (const auto failure = link->failure()) {
      handlers_.rejected(*failure);
    } else {
      handlers_.authenticated(link);
    }
  }

  const Acceptor acceptor_;
  const Timeouts timeouts_;
  const Handlers handlers_;
  std::vector<IoThread>& io_;

  std::mutex mutex_;
  std::size_t next_thread_ = 0;
  std::list<std::shared_ptr<Link>> waiting_;
  bool is_stopped_ = false;
};

Listener::Listener(const Endpoint& address, const SiteKey& key, Timeouts timeouts, Handlers handlers)
    : io_(std::clamp(std::thread::hardware_concurrency(), 1U, kMostIoThreads)),
      entrance_(std::make_shared<Entrance>(address, key, timeouts, std::move(handlers), io_)) {
  io_.back().add(entrance_, entrance_->acceptor().descriptor());
}

Listener::~Listener() {
  stop_accepting();
  for (IoThread& thread : io_) thread.stop();  // all of them before any goes, because their tasks reach each other
}

Endpoint Listener::address() const { return entrance_->acceptor().address(); }

void Listener::stop_accepting() { entrance_->stop(); }

}  // namespace airpatch
