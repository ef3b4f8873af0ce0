#include "transfer/protocol/network.h"

#include "net/io_thread.h"
#include "transfer/protocol/tls_link.h"

#include <boost/asio/post.hpp>
#include <future>
#include <list>
#include <thread>

namespace airpatch {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;

tcp::resolver::results_type resolve(asio::io_context& context, const Endpoint& endpoint) {
  boost::system::error_code code;
  auto addresses = tcp::resolver(context).resolve(endpoint.host, std::to_string(endpoint.port),
                                                  tcp::resolver::numeric_service, code);
  if (code) throw Error(ErrorKind::network, endpoint.text(), "cannot find the host: " + code.message());
  return addresses;
}

Endpoint endpoint_of(const tcp::endpoint& address) { return {address.address().to_string(), address.port()}; }

}  // namespace

struct Dialer::Parts {
  Parts(const SiteKey& key, Timeouts limits) : tls(key, TlsRole::client), timeouts(limits) {}

  TlsContext tls;
  Timeouts timeouts;
  IoThread io;
};

Dialer::Dialer(const SiteKey& key, Timeouts timeouts) : parts_(std::make_unique<Parts>(key, timeouts)) {}
Dialer::~Dialer() = default;

std::shared_ptr<Link> Dialer::connect(const Endpoint& server, Monitor& monitor) {
  asio::io_context& context = parts_->io.context();
  auto addresses = resolve(context, server);
  const auto link = std::make_shared<TlsLink>(tcp::socket(context), parts_->tls.get(), server.text(), parts_->timeouts);
  const auto finished = std::make_shared<std::promise<void>>();
  const std::future<void> outcome = finished->get_future();
  link->connect(std::move(addresses), [finished] { finished->set_value(); });
  try {
    while (outcome.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) monitor.check();
  } catch (const Error& error) {
    link->abort(error);
    throw;
  }
  if (const auto failure = link->failure()) throw Error(*failure);
  return link;
}

struct Listener::Parts {
  // One thread encrypts about 10 Gb/s.
  static constexpr unsigned kMostIoThreads = 4;

  Parts(const SiteKey& key, Timeouts limits, Handlers callbacks)
      : tls(key, TlsRole::server),
        timeouts(limits),
        handlers(std::move(callbacks)),
        io(std::clamp(std::thread::hardware_concurrency(), 1U, kMostIoThreads)) {}
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() {
    for (IoThread& thread : io) thread.stop();
  }

  void accept_next() {
    acceptor.async_accept(io[next_thread++ % io.size()].context(), [this](const auto& code, tcp::socket socket) {
      if (!acceptor.is_open()) return;
      if (!code) {
        start_handshake(std::move(socket));
        accept_next();
        return;
      }
      // Out of descriptors, most likely. Trying again at once would spin.
      pause.expires_after(std::chrono::milliseconds(50));
      pause.async_wait([this](const auto& /*code*/) { accept_next(); });
    });
  }

  void start_handshake(tcp::socket socket) {
    boost::system::error_code ignored;
    std::string peer = endpoint_of(socket.remote_endpoint(ignored)).text();
    const auto link = std::make_shared<TlsLink>(std::move(socket), tls.get(), std::move(peer), timeouts);
    const std::lock_guard lock(mutex);
    if (waiting.size() == limits::kMaxHandshakes) {
      waiting.front()->abort({ErrorKind::network, waiting.front()->peer(), "too many handshakes are waiting"});
      waiting.pop_front();
    }
    waiting.push_back(link);
    link->accept([this, link] { finish_handshake(link); });
  }

  void finish_handshake(const std::shared_ptr<TlsLink>& link) {
    const std::lock_guard lock(mutex);
    waiting.remove(link);
    if (stopped) {
      link->abort({ErrorKind::network, link->peer(), "the server is stopping"});
    } else if (const auto failure = link->failure()) {
      handlers.rejected(*failure);
    } else {
      handlers.authenticated(link);
    }
  }

  TlsContext tls;
  Timeouts timeouts;
  Handlers handlers;
  std::vector<IoThread> io;
  std::size_t next_thread = 0;
  // A thread of its own, which goes before the others: a pending accept holds a socket of theirs.
  IoThread accepting;
  tcp::acceptor acceptor{accepting.context()};
  asio::steady_timer pause{accepting.context()};
  Endpoint address;

  std::mutex mutex;
  std::list<std::shared_ptr<TlsLink>> waiting;
  bool stopped = false;
};

Listener::Listener(const Endpoint& address, const SiteKey& key, Timeouts timeouts, Handlers handlers)
    : parts_(std::make_unique<Parts>(key, timeouts, std::move(handlers))) {
  const tcp::endpoint local = *resolve(parts_->accepting.context(), address).begin();
  try {
    parts_->acceptor.open(local.protocol());
    parts_->acceptor.set_option(tcp::acceptor::reuse_address(true));
    parts_->acceptor.bind(local);
    parts_->acceptor.listen();
    parts_->address = endpoint_of(parts_->acceptor.local_endpoint());
  } catch (const boost::system::system_error& error) {
    throw Error(ErrorKind::network, address.text(), "cannot listen: " + error.code().message());
  }
  asio::post(parts_->accepting.context(), [parts = parts_.get()] { parts->accept_next(); });
}

Listener::~Listener() { stop_accepting(); }

Endpoint Listener::address() const { return parts_->address; }

void Listener::stop_accepting() {
  parts_->accepting.stop();
  boost::system::error_code ignored;
  std::ignore = parts_->acceptor.close(ignored);
  const std::lock_guard lock(parts_->mutex);
  parts_->stopped = true;
}

}  // namespace airpatch
