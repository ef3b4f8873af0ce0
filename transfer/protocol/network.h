// Makes links. Asio stays behind this header.
#pragma once

#include <functional>
#include <memory>

#include "net/site_key.h"
#include "net/url.h"
#include "transfer/protocol/link.h"

namespace airpatch {

// Owns an I/O thread, and must outlive its links.
class Dialer {
 public:
  Dialer(const SiteKey& key, Timeouts timeouts);
  ~Dialer();

  std::shared_ptr<Link> connect(const Endpoint& server, Monitor& monitor);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

// Accepts connections and authenticates them. Until then a peer costs a socket and no thread, and when too many
// are waiting the oldest is dropped. Must outlive its links.
class Listener {
 public:
  struct Handlers {
    // Both run on an I/O thread, and must not block.
    std::function<void(std::shared_ptr<Link>)> authenticated;
    std::function<void(const Error&)> rejected;
  };

  Listener(const Endpoint& address, const SiteKey& key, Timeouts timeouts, Handlers handlers);
  ~Listener();

  [[nodiscard]] Endpoint address() const;  // with the port that was chosen for port 0
  // No handler runs after this returns. Links that were handed out go on.
  void stop_accepting();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace airpatch
