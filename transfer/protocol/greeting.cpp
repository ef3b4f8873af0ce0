#include "transfer/protocol/greeting.h"

#include "common/text.h"

namespace airpatch {

Error late_handshake(const std::string& peer, Timeouts timeouts) {
  return {ErrorKind::network, peer,
          "no handshake within " + format_duration(std::chrono::duration<double>(timeouts.handshake).count())};
}

void Greeting::turn_away() {
  is_turned_away_ = true;
  io_.wake(this);
}

bool Greeting::try_to_finish() {
  if (is_turned_away_) throw Error(ErrorKind::network, socket_.peer(), "too many handshakes are waiting");
  if (!socket_.try_handshake()) return false;
  while (socket_.is_bundled() && hello_bytes_ < hello_.size()) {
    const std::optional<std::size_t> count = socket_.try_read(std::span(hello_).subspan(hello_bytes_));
    if (!count) return false;
    if (*count == 0) throw Error(ErrorKind::network, socket_.peer(), "it closed the connection");
    hello_bytes_ += *count;
  }
  return true;
}

std::optional<Deadline> Greeting::step() {
  try {
    if (!try_to_finish()) {
      if (std::chrono::steady_clock::now() < deadline_) return deadline_;
      throw late_handshake(socket_.peer(), timeouts_);
    }
  } catch (const Error& error) {
    const bool is_harmless = error.kind() == ErrorKind::network && socket_.is_bundled();
    io_.stop_watching(socket_.descriptor());
    endings_.failed(*this, is_harmless ? std::nullopt : std::optional(error));
    return std::nullopt;
  }
  io_.stop_watching(socket_.descriptor());
  const auto hello = socket_.is_bundled() ? std::optional(BundleHello::decode(hello_)) : std::nullopt;
  endings_.greeted(*this, std::move(socket_), hello);
  return std::nullopt;
}

}  // namespace airpatch
