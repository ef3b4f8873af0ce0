#include "net/socket.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <system_error>

#include "common/error.h"

namespace airpatch::http {
namespace {

using Addresses = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;

[[noreturn]] void fail_with_errno(std::string_view subject, const std::string& action, int cause = errno) {
  throw Error(ErrorKind::network, subject, "cannot " + action + ": " + std::generic_category().message(cause), cause);
}

std::string take_tls_error() {
  const unsigned long code = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  const char* reason = ERR_reason_error_string(code);
  return reason ? reason : "the connection was lost";
}

Addresses look_up(const Endpoint& endpoint) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_flags = AI_NUMERICSERV;
  addrinfo* found = nullptr;
  if (const int code = getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &found)) {
    throw Error(ErrorKind::network, endpoint.text(), std::string("cannot find the host: ") + gai_strerror(code));
  }
  return {found, freeaddrinfo};
}

Endpoint numeric_endpoint(const void* address, socklen_t size) {
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getnameinfo(static_cast<const sockaddr*>(address), size, host.data(), host.size(), port.data(), port.size(),
              NI_NUMERICHOST | NI_NUMERICSERV);
  return {host.data(), static_cast<std::uint16_t>(std::strtoul(port.data(), nullptr, 10))};
}

void switch_on(const Descriptor& socket, int level, int option) {
  const int on = 1;
  setsockopt(socket.get(), level, option, &on, sizeof on);
}

Certificates make_context(const SSL_METHOD* method) {
  Certificates context(SSL_CTX_new(method), SSL_CTX_free);
  if (!context) throw Error(ErrorKind::disk, "cannot start TLS: " + take_tls_error());
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_options(context.get(), SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_mode(context.get(), SSL_MODE_ENABLE_PARTIAL_WRITE);
  return context;
}

}  // namespace

Certificates load_server_certificate(const std::string& certificate_file, const std::string& key_file) {
  Certificates context = make_context(TLS_server_method());
  // A service has no terminal at which to ask for a passphrase.
  SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
  if (SSL_CTX_use_certificate_chain_file(context.get(), certificate_file.c_str()) != 1) {
    throw Error(ErrorKind::input, certificate_file, "cannot load a PEM certificate: " + take_tls_error());
  }
  if (SSL_CTX_use_PrivateKey_file(context.get(), key_file.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context.get()) != 1) {
    throw Error(ErrorKind::input, key_file, "cannot load the certificate's unencrypted PEM key: " + take_tls_error());
  }
  return context;
}

Certificates load_trusted_certificates(const std::string& ca_file) {
  Certificates context = make_context(TLS_client_method());
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  if (ca_file.empty()) {
    SSL_CTX_set_default_verify_paths(context.get());
  } else if (SSL_CTX_load_verify_file(context.get(), ca_file.c_str()) != 1) {
    throw Error(ErrorKind::input, ca_file, "cannot load PEM certificates: " + take_tls_error());
  }
  return context;
}

void Socket::FreeSession::operator()(ssl_st* session) const { SSL_free(session); }

Socket::Socket(Descriptor descriptor, std::string peer) : descriptor_(std::move(descriptor)), peer_(std::move(peer)) {
  switch_on(descriptor_, IPPROTO_TCP, TCP_NODELAY);
}

Socket Socket::connect(const Endpoint& server, Deadline deadline, Monitor& monitor) {
  const Addresses addresses = look_up(server);
  int cause = 0;
  for (const addrinfo* address = addresses.get(); address != nullptr; address = address->ai_next) {
    Socket socket(Descriptor(::socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
                  server.text());
    socket.monitor_ = &monitor;
    cause = ::connect(socket.descriptor_.get(), address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
    if (cause == EINPROGRESS) {
      socket.wait(POLLOUT, deadline);
      socklen_t size = sizeof cause;
      getsockopt(socket.descriptor_.get(), SOL_SOCKET, SO_ERROR, &cause, &size);
    }
    if (cause == 0) return socket;
  }
  fail_with_errno(server.text(), "connect", cause);
}

void Socket::start_tls(const Certificates& certificates) {
  tls_.reset(SSL_new(certificates.get()));
  if (!tls_ || SSL_set_fd(tls_.get(), descriptor_.get()) != 1) {
    throw Error(ErrorKind::network, peer_, "cannot start TLS: " + take_tls_error());
  }
}

void Socket::accept_tls(const Certificates& own) {
  start_tls(own);
  SSL_set_accept_state(tls_.get());
}

void Socket::connect_tls(const Certificates& trusted, const std::string& host) {
  start_tls(trusted);
  const bool is_address = X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls_.get()), host.c_str()) == 1;
  if (!is_address &&
      (SSL_set1_host(tls_.get(), host.c_str()) != 1 || SSL_set_tlsext_host_name(tls_.get(), host.c_str()) != 1)) {
    throw Error(ErrorKind::network, peer_, "cannot start TLS: " + take_tls_error());
  }
  SSL_set_connect_state(tls_.get());
}

void Socket::wait(short events, Deadline deadline) const {
  for (pollfd watched{descriptor_.get(), events, 0};;) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now()).count();
    if (left <= 0) throw Error(ErrorKind::network, peer_, "timed out", ETIMEDOUT);
    if (monitor_) monitor_->check();
    if (poll(&watched, 1, static_cast<int>(monitor_ ? std::min<long>(left, 100) : left)) > 0) return;
  }
}

bool Socket::wait_to_repeat(long result, short events, Deadline deadline) const {
  if (tls_) {
    const int need = SSL_get_error(tls_.get(), static_cast<int>(result));
    if (need == SSL_ERROR_ZERO_RETURN) return false;
    if (need != SSL_ERROR_WANT_READ && need != SSL_ERROR_WANT_WRITE) {
      throw Error(ErrorKind::network, peer_, "TLS failed: " + take_tls_error());
    }
    events = need == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT;
  } else if (result == 0) {
    return false;
  } else if (errno != EAGAIN && errno != EINTR) {
    fail_with_errno(peer_, events == POLLIN ? "read" : "write");
  }
  wait(events, deadline);
  return true;
}

std::size_t Socket::read_some(MutableBytes into, Deadline deadline) {
  while (true) {
    ERR_clear_error();
    const long count = tls_ ? SSL_read(tls_.get(), into.data(), static_cast<int>(into.size()))
                            : recv(descriptor_.get(), into.data(), into.size(), 0);
    if (count > 0) return static_cast<std::size_t>(count);
    if (!wait_to_repeat(count, POLLIN, deadline)) return 0;
  }
}

void Socket::write(ByteView bytes, std::chrono::milliseconds patience) {
  for (Deadline deadline = deadline_in(patience); !bytes.empty();) {
    const std::size_t size = std::min<std::size_t>(bytes.size(), 1U << 30);
    ERR_clear_error();
    const long count = tls_ ? SSL_write(tls_.get(), bytes.data(), static_cast<int>(size))
                            : send(descriptor_.get(), bytes.data(), size, MSG_NOSIGNAL);
    if (count > 0) {
      bytes = bytes.subspan(static_cast<std::size_t>(count));
      deadline = deadline_in(patience);
    } else if (!wait_to_repeat(count, POLLOUT, deadline)) {
      fail_with_errno(peer_, "write", EPIPE);
    }
  }
}

bool Socket::peer_has_gone() const {
  pollfd watched{descriptor_.get(), POLLRDHUP, 0};
  return poll(&watched, 1, 0) > 0;
}

void Socket::finish() {
  if (tls_) SSL_shutdown(tls_.get());
  tls_.reset();
  shutdown(descriptor_.get(), SHUT_WR);
  const Deadline deadline = deadline_in(std::chrono::seconds(1));
  for (Bytes unread(65536); std::chrono::steady_clock::now() < deadline && read_some(unread, deadline) > 0;) {
  }
}

void Socket::cut() const { shutdown(descriptor_.get(), SHUT_RDWR); }

Acceptor::Acceptor(const Endpoint& address, bool beyond_loopback) {
  const Addresses local = look_up(address);
  const Endpoint numeric = numeric_endpoint(local->ai_addr, local->ai_addrlen);
  const std::string& host = numeric.host;
  if (!beyond_loopback && !host.starts_with("127.") && !host.starts_with("::ffff:127.") && host != "::1") {
    throw Error(ErrorKind::input, address.text(),
                "other machines can reach this address, so HTTP needs TLS: set http.tls_certificate and http.tls_key "
                "in the config");
  }
  descriptor_ = Descriptor(socket(local->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  switch_on(descriptor_, SOL_SOCKET, SO_REUSEADDR);
  sockaddr_storage bound{};
  socklen_t size = sizeof bound;
  if (descriptor_.get() < 0 || bind(descriptor_.get(), local->ai_addr, local->ai_addrlen) != 0 ||
      listen(descriptor_.get(), SOMAXCONN) != 0 ||
      getsockname(descriptor_.get(), reinterpret_cast<sockaddr*>(&bound), &size) != 0) {
    fail_with_errno(address.text(), "listen");
  }
  address_ = numeric_endpoint(&bound, size);
}

std::unique_ptr<Socket> Acceptor::accept() const {
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  Descriptor client(
      accept4(descriptor_.get(), reinterpret_cast<sockaddr*>(&peer), &size, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (client.get() < 0) return nullptr;
  return std::make_unique<Socket>(std::move(client), numeric_endpoint(&peer, size).text());
}

void Acceptor::stop() const { shutdown(descriptor_.get(), SHUT_RDWR); }

}  // namespace airpatch::http
