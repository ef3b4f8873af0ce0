// Private to network.cpp: this header brings in Asio.
#pragma once

#include <utility>  // before Asio 1.74, which forgets it

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/steady_timer.hpp>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>

#include "net/tls.h"
#include "transfer/protocol/link.h"

namespace airpatch {

class TlsContext {
 public:
  TlsContext(const SiteKey& key, TlsRole role) : key_(key) { configure_tls(context_.native_handle(), role, key_); }
  boost::asio::ssl::context& get() { return context_; }

 private:
  SiteKey key_;
  boost::asio::ssl::context context_{boost::asio::ssl::context::tls};
};

// Its io_context has one thread, on which all the private methods run.
class TlsLink : public Link, public std::enable_shared_from_this<TlsLink> {
 public:
  using Socket = boost::asio::ip::tcp::socket;

  TlsLink(Socket socket, boost::asio::ssl::context& tls, std::string peer, Timeouts timeouts);

  // Each calls `then` on the I/O thread, once: authenticated, or with failure() set.
  void accept(std::function<void()> then);
  void connect(boost::asio::ip::tcp::resolver::results_type addresses, std::function<void()> then);

  [[nodiscard]] const std::string& peer() const override { return peer_; }
  [[nodiscard]] Traffic traffic() const override;
  [[nodiscard]] std::chrono::milliseconds silence() const override;
  [[nodiscard]] std::optional<Error> failure() const override;
  void write(Bytes frame) override;
  [[nodiscard]] bool has_room() const override;
  std::optional<Frame> take_frame() override;
  std::optional<Frame> take_report() override;
  void wait(std::uint64_t stamp, std::chrono::milliseconds most) override;
  [[nodiscard]] std::uint64_t stamp() const override;
  void limit_rate(std::uint64_t bytes_per_second) override;
  void abort(const Error& reason) override;
  void say_farewell(const Error& error) override;
  void close() override;

 private:
  using Clock = std::chrono::steady_clock;
  using Lock = std::unique_lock<std::mutex>;
  using Code = boost::system::error_code;

  void post(void (TlsLink::*step)());
  void handshake(TlsRole role, std::function<void()> then);
  void tick();
  void read_header();
  void read_into(MutableBytes rest, void (TlsLink::*then)());
  void read_payload();
  void deliver_frame();
  void write_next();
  void write_slice();
  void fail(const Error& reason);
  void close_socket();
  void count_traffic(const Lock& lock);
  void changed(const Lock& lock);
  void enqueue(const Lock& lock, Bytes frame);
  void resume_reading(const Lock& lock);

  boost::asio::ssl::stream<Socket> stream_;
  boost::asio::steady_timer tick_timer_;
  boost::asio::steady_timer pace_timer_;
  const std::string peer_;
  const Timeouts timeouts_;

  // The I/O thread's own.
  bool authenticated_ = false;
  std::array<std::uint8_t, kFrameHeaderBytes> header_bytes_{};
  Frame arriving_;
  Bytes leaving_;
  std::size_t left_ = 0;
  Clock::time_point last_written_ = Clock::now();
  Clock::time_point next_slice_at_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::uint64_t stamp_ = 0;
  std::deque<Frame> frames_;
  std::deque<Frame> reports_;
  std::deque<Bytes> outbound_;
  std::size_t inbound_bytes_ = 0;
  std::size_t outbound_bytes_ = 0;
  bool reading_paused_ = false;
  bool writing_ = false;
  std::optional<Clock::time_point> farewell_ends_at_;
  std::uint64_t bytes_per_second_ = 0;
  Clock::time_point last_heard_ = Clock::now();
  Traffic traffic_;
  std::optional<Error> failure_;
};

}  // namespace airpatch
