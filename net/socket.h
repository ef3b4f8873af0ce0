// TCP connections, plain or with TLS, that block their one thread until a deadline.
#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "common/file.h"
#include "common/monitor.h"
#include "net/url.h"

struct ssl_st;
struct ssl_ctx_st;

namespace airpatch::http {

using Deadline = std::chrono::steady_clock::time_point;

inline Deadline deadline_in(std::chrono::milliseconds time) { return std::chrono::steady_clock::now() + time; }

// Certificates, unlike the site key of the transfer protocol. Cheap to copy.
using Certificates = std::shared_ptr<ssl_ctx_st>;
Certificates load_server_certificate(const std::string& certificate_file, const std::string& key_file);
// The system's, if `ca_file` is empty.
Certificates load_trusted_certificates(const std::string& ca_file);

// Every failure is a network error; one at a deadline has the cause ETIMEDOUT. With TLS, ignore SIGPIPE.
class Socket {
 public:
  Socket(Descriptor descriptor, std::string peer);
  // Asks `monitor` whenever it waits, so it must not outlive that.
  static Socket connect(const Endpoint& server, Deadline deadline, Monitor& monitor);

  // The handshake happens with the first read or write.
  void accept_tls(const Certificates& own);
  void connect_tls(const Certificates& trusted, const std::string& host);

  [[nodiscard]] const std::string& peer() const { return peer_; }
  // 0 at the end of the stream.
  std::size_t read_some(MutableBytes into, Deadline deadline);
  // Gives up when the peer takes nothing for `patience`.
  void write(ByteView bytes, std::chrono::milliseconds patience);
  [[nodiscard]] bool peer_has_gone() const;
  // Ends our side and drains the other briefly, because closing on unread bytes could destroy the last response.
  void finish();
  // Makes every call fail from now on. Any thread may call it.
  void cut() const;

 private:
  struct FreeSession {
    void operator()(ssl_st* session) const;
  };

  void start_tls(const Certificates& certificates);
  void wait(short events, Deadline deadline) const;
  // After a call that moved nothing: waits until it is worth repeating. False at the end of the stream.
  [[nodiscard]] bool wait_to_repeat(long result, short events, Deadline deadline) const;

  Descriptor descriptor_;
  std::string peer_;
  std::unique_ptr<ssl_st, FreeSession> tls_;
  Monitor* monitor_ = nullptr;
};

class Acceptor {
 public:
  // Refuses, before it binds, an address that other machines can reach, unless that is allowed.
  Acceptor(const Endpoint& address, bool beyond_loopback);

  [[nodiscard]] const Endpoint& address() const { return address_; }
  // Waits for a client. Null if that failed, or after stop().
  [[nodiscard]] std::unique_ptr<Socket> accept() const;
  void stop() const;

 private:
  Descriptor descriptor_;
  Endpoint address_;
};

}  // namespace airpatch::http
