// Private to network.cpp: a connection that the server has accepted, until it has proved its key and said which bundle
// it belongs to, if any. Only its I/O thread touches the socket, and any thread may call turn_away().
#pragma once

#include <atomic>
#include <functional>

#include "net/bundle_lane.h"
#include "net/io_thread.h"
#include "transfer/protocol/link.h"

namespace airpatch {

Error late_handshake(const std::string& peer, Timeouts timeouts);

class Greeting : public IoThread::Task {
 public:
  // One of the two is called, once, on the I/O thread. That no longer watches the socket then.
  struct Endings {
    std::function<void(Greeting&, Socket, std::optional<BundleHello>)> greeted;
    // Without an error if a client has dropped a connection that its transfer no longer needs.
    std::function<void(Greeting&, const std::optional<Error>&)> failed;
  };

  // Borrows `io` and `endings`.
  Greeting(Socket socket, IoThread& io, Timeouts timeouts, const Endings& endings)
      : socket_(std::move(socket)), io_(io), timeouts_(timeouts), endings_(endings) {}

  [[nodiscard]] IoThread& io() const { return io_; }
  // To make room for a newer one.
  void turn_away();

 private:
  std::optional<Deadline> step() override;
  bool try_to_finish();

  Socket socket_;
  IoThread& io_;
  const Timeouts timeouts_;
  const Endings& endings_;
  const Deadline deadline_ = deadline_in(timeouts_.handshake);
  std::atomic<bool> is_turned_away_{false};
  std::array<std::uint8_t, BundleHello::kBytes> hello_{};
  std::size_t hello_bytes_ = 0;
};

}  // namespace airpatch
