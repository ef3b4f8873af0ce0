#include "net/socket.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "net/tcp_stream.h"

namespace airpatch {

int milliseconds_until(Deadline deadline, std::chrono::milliseconds most) {
  const Deadline now = std::chrono::steady_clock::now();
  if (deadline <= now) return 0;
  return static_cast<int>(std::min(std::chrono::ceil<std::chrono::milliseconds>(deadline - now), most).count());
}

Socket::Socket(Descriptor descriptor, std::string peer, const TlsContext& tls, const std::string& host)
    : stream_(std::make_unique<TcpStream>(std::move(descriptor))),
      peer_(std::move(peer)),
      tls_(tls ? start_session(tls, host, peer_) : nullptr),
      is_established_(!tls) {
  if (tls_ && !stream_->carry(tls_.get())) throw Error(ErrorKind::network, peer_, "cannot start TLS: out of memory");
}

Socket::Socket(Socket&& other) noexcept
    : stream_(std::move(other.stream_)),
      peer_(std::move(other.peer_)),
      tls_(std::move(other.tls_)),
      is_established_(other.is_established_),
      first_spoke_at_(other.first_spoke_at_),
      answer_time_(other.answer_time_),
      monitor_(other.monitor_) {}

Socket::~Socket() = default;

int Socket::descriptor() const { return stream_->descriptor(); }
Traffic Socket::traffic() const { return stream_->traffic(); }
short Socket::awaited_events() const { return stream_->has_unsent() ? POLLOUT : POLLIN; }

// Without the cause, which callers would take for that of a file.
void Socket::require_unbroken(int fault) const {
  if (fault == 0) return;
  const std::string when = is_established_ ? "" : " during the handshake";
  throw Error(ErrorKind::network, peer_, "the connection broke" + when + ": " + std::generic_category().message(fault));
}

void Socket::fail_in_tls() {
  stream_->flush();  // the alert that tells the peer why
  throw take_session_error(tls_.get(), !is_established_, peer_);
}

bool Socket::try_handshake() {
  if (is_established_) return true;
  if (first_spoke_at_) answer_time_ = std::chrono::steady_clock::now() - *first_spoke_at_;
  ERR_clear_error();
  const int result = SSL_do_handshake(tls_.get());
  require_unbroken(stream_->read_fault());
  if (stream_->has_ended()) {
    throw Error(ErrorKind::network, peer_, "the connection broke during the handshake: the peer closed it");
  }
  if (result != 1 && SSL_get_error(tls_.get(), result) != SSL_ERROR_WANT_READ) fail_in_tls();
  const bool is_flushed = try_flush();
  if (!first_spoke_at_ && traffic().sent > 0) first_spoke_at_ = std::chrono::steady_clock::now();
  if (!is_flushed || result != 1) return false;
  require_authenticated(tls_.get(), peer_);
  is_established_ = true;
  return true;
}

std::optional<std::size_t> Socket::try_read(MutableBytes into) {
  if (!tls_) {
    const auto count = stream_->read(into);
    require_unbroken(stream_->read_fault());
    return count;
  }
  ERR_clear_error();
  if (std::size_t count = 0; SSL_read_ex(tls_.get(), into.data(), into.size(), &count) == 1) return count;
  require_unbroken(stream_->read_fault());
  const int need = SSL_get_error(tls_.get(), 0);
  // An end without TLS's own closing message counts too: both protocols can tell a cut message from a whole one.
  if (need == SSL_ERROR_ZERO_RETURN || stream_->has_ended()) return 0;
  if (need != SSL_ERROR_WANT_READ) fail_in_tls();
  stream_->flush();  // TLS may have answered something by itself
  return std::nullopt;
}

std::size_t Socket::try_write(ByteView bytes) {
  if (!try_flush() || bytes.empty()) return 0;
  std::size_t count = 0;
  if (tls_) {
    ERR_clear_error();
    if (SSL_write_ex(tls_.get(), bytes.data(), std::min(bytes.size(), TcpStream::kBatchBytes), &count) != 1) {
      fail_in_tls();
    }
  } else {
    count = stream_->send(bytes);
    require_unbroken(stream_->write_fault());
  }
  return count;
}

bool Socket::try_flush() {
  const bool is_flushed = stream_->flush();
  require_unbroken(stream_->write_fault());
  return is_flushed;
}

void Socket::wait(short events, Deadline deadline) const {
  constexpr int kAskEvery = 100;  // milliseconds
  for (pollfd watched{descriptor(), events, 0};;) {
    const int left = milliseconds_until(deadline);
    if (left == 0) throw Error(ErrorKind::network, peer_, "timed out", ETIMEDOUT);
    if (monitor_) monitor_->check();
    if (poll(&watched, 1, monitor_ ? std::min(left, kAskEvery) : left) > 0) return;
  }
}

std::size_t Socket::read_some(MutableBytes into, Deadline deadline) {
  for (;; wait(awaited_events(), deadline)) {
    if (const auto count = try_handshake() ? try_read(into) : std::nullopt) return *count;
  }
}

void Socket::write(ByteView bytes, std::chrono::milliseconds patience) {
  for (const Deadline deadline = deadline_in(patience); !try_handshake();) wait(awaited_events(), deadline);
  while (!bytes.empty() || !try_flush()) {
    const std::size_t count = bytes.empty() ? 0 : try_write(bytes);
    bytes = bytes.subspan(count);
    if (count == 0) wait(POLLOUT, deadline_in(patience));
  }
}

void Socket::finish() {
  if (tls_) SSL_shutdown(tls_.get());
  tls_.reset();
  stream_->flush();
  shutdown(descriptor(), SHUT_WR);
  const Deadline deadline = deadline_in(std::chrono::seconds(1));
  for (Bytes unread(TcpStream::kBatchBytes); milliseconds_until(deadline) > 0;) {
    const auto count = stream_->read(unread);
    if (count == 0U) return;
    if (!count) wait(POLLIN, deadline);
  }
}

bool Socket::peer_has_gone() const {
  pollfd watched{descriptor(), POLLRDHUP, 0};
  return poll(&watched, 1, 0) > 0;
}

void Socket::cut() const { shutdown(descriptor(), SHUT_RDWR); }

}  // namespace airpatch
