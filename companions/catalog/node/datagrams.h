// The node's UDP socket. Every datagram is encrypted and authenticated with the site key, and one that fails is
// dropped here, unanswered, so that no parser sees a stranger's bytes.
#pragma once

#include <sys/socket.h>

#include <chrono>
#include <cstdint>
#include <optional>

#include "common/file.h"
#include "net/site_key.h"
#include "net/url.h"

namespace airpatch::catalog {

struct SocketAddress {
  sockaddr_storage storage{};
  socklen_t length = sizeof storage;

  // Asks the name service, unless the host is a number. Throws a network error.
  static SocketAddress resolve(const Endpoint& endpoint, int family = AF_UNSPEC);
  // Never asks it.
  static std::optional<SocketAddress> of_numeric(const Endpoint& endpoint);

  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }
  [[nodiscard]] Endpoint endpoint() const;
};

// The values travel.
enum class Protocol : std::uint8_t { dht = 1, roster = 2 };

struct Datagram {
  Protocol protocol = Protocol::dht;
  Bytes payload;
  SocketAddress from;
};

// Any thread may send. One receives.
class DatagramPort {
 public:
  DatagramPort(const Endpoint& address, const SiteKey& key);

  [[nodiscard]] const SocketAddress& address() const { return address_; }  // with the port that was chosen for port 0
  // Returns 0 or an errno value.
  int send(const SocketAddress& to, Protocol protocol, ByteView payload) const;
  // Nothing if none came in time, or what came was dropped.
  std::optional<Datagram> receive(std::chrono::milliseconds patience);

 private:
  SiteKey key_;
  SocketAddress address_;
  Descriptor socket_;
  Bytes buffer_ = Bytes(65536);
};

}  // namespace airpatch::catalog
