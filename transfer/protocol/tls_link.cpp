#include "transfer/protocol/tls_link.h"

#include <boost/asio/connect.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/write.hpp>

#include "common/text.h"
#include "transfer/protocol/messages.h"

namespace airpatch {
namespace {

namespace asio = boost::asio;
using std::chrono::milliseconds;

constexpr std::size_t kQueueBytes = kMiB;
constexpr std::size_t kFrameOverhead = 64;  // so that a flood of empty frames fills a queue too
constexpr std::size_t kMostReports = 64;
constexpr std::size_t kMostReportBytes = 64 * kKiB;
constexpr std::size_t kTlsRecordBytes = 16 * kKiB;
constexpr std::size_t kTlsRecordOverhead = 22;
constexpr std::size_t kLeastSliceBytes = 256;
constexpr milliseconds kTick{100};
constexpr milliseconds kLinger{2000};

Error handshake_error(const boost::system::error_code& code, const std::string& peer) {
  if (code.category() != asio::error::get_ssl_category()) {
    return {ErrorKind::network, peer, "the connection broke during the handshake: " + code.message()};
  }
  const int reason = ERR_GET_REASON(static_cast<unsigned long>(code.value()));
  if (reason == SSL_R_TLSV1_ALERT_NO_APPLICATION_PROTOCOL || reason == SSL_R_NO_APPLICATION_PROTOCOL) {
    return {ErrorKind::refused, peer, "it does not speak " + std::string(kProtocolName), EKEYREJECTED};
  }
  return {ErrorKind::refused, peer,
          "not authenticated: the keys differ, or it is not airpatch (" + code.message() + ")", EKEYREJECTED};
}

std::string seconds_in(milliseconds duration) {
  return format_duration(std::chrono::duration<double>(duration).count());
}

}  // namespace

TlsLink::TlsLink(Socket socket, asio::ssl::context& tls, std::string peer, Timeouts timeouts)
    : stream_(std::move(socket), tls),
      tick_timer_(stream_.get_executor()),
      pace_timer_(stream_.get_executor()),
      peer_(std::move(peer)),
      timeouts_(timeouts) {}

void TlsLink::post(void (TlsLink::*step)()) {
  asio::post(stream_.get_executor(), [self = shared_from_this(), step] { ((*self).*step)(); });
}

void TlsLink::accept(std::function<void()> then) {
  asio::post(stream_.get_executor(), [self = shared_from_this(), then = std::move(then)] {
    self->tick();
    self->handshake(TlsRole::server, then);
  });
}

void TlsLink::connect(asio::ip::tcp::resolver::results_type addresses, std::function<void()> then) {
  asio::post(stream_.get_executor(), [self = shared_from_this(), addresses = std::move(addresses),
                                      then = std::move(then)] {
    self->tick();
    asio::async_connect(self->stream_.next_layer(), addresses, [self, then](const Code& code, const auto& /*address*/) {
      if (code) {
        self->fail({ErrorKind::network, self->peer_, "cannot connect: " + code.message()});
        then();
      } else {
        self->handshake(TlsRole::client, then);
      }
    });
  });
}

void TlsLink::handshake(TlsRole role, std::function<void()> then) {
  Code ignored;
  std::ignore = stream_.next_layer().set_option(asio::ip::tcp::no_delay(true), ignored);
  const auto side = role == TlsRole::client ? asio::ssl::stream_base::client : asio::ssl::stream_base::server;
  stream_.async_handshake(side, [self = shared_from_this(), then = std::move(then)](const Code& code) {
    if (code) {
      self->fail(handshake_error(code, self->peer_));
    } else if (!is_authenticated(self->stream_.native_handle())) {
      self->fail(
          {ErrorKind::refused, self->peer_, "not authenticated: it used no key, or named no protocol", EKEYREJECTED});
    } else {
      self->authenticated_ = true;
      {
        const Lock lock(self->mutex_);
        self->last_heard_ = Clock::now();
      }
      self->read_header();
    }
    then();
  });
}

void TlsLink::tick() {
  if (Lock lock(mutex_); failure_ || (farewell_ends_at_ && Clock::now() > *farewell_ends_at_)) {
    lock.unlock();
    fail({ErrorKind::network, peer_, "the connection is closed"});
    return;
  }
  if (!authenticated_ && silence() > timeouts_.handshake) {
    fail({ErrorKind::network, peer_, "no handshake within " + seconds_in(timeouts_.handshake)});
    return;
  }
  if (authenticated_ && silence() > timeouts_.idle) {
    fail({ErrorKind::network, peer_, "it has been silent for " + seconds_in(timeouts_.idle)});
    return;
  }
  if (authenticated_ && leaving_.empty() &&
      Clock::now() - last_written_ >= std::min(limits::kPingInterval, timeouts_.idle / 3)) {
    write(encode_frame(MessageType::ping, {}));
  }
  tick_timer_.expires_after(kTick);
  tick_timer_.async_wait([self = shared_from_this()](const Code& code) {
    if (!code) self->tick();
  });
}

void TlsLink::read_into(MutableBytes rest, void (TlsLink::*then)()) {
  stream_.async_read_some(asio::buffer(rest.data(), rest.size()), [self = shared_from_this(), rest, then](
                                                                      const Code& code, std::size_t count) {
    if (code) {
      const bool closed = code == asio::error::eof || code == asio::ssl::error::stream_truncated;
      self->fail({ErrorKind::network, self->peer_,
                  closed ? "it closed the connection" : "the connection broke: " + code.message()});
      return;
    }
    {
      const Lock lock(self->mutex_);
      self->last_heard_ = Clock::now();
      self->count_traffic(lock);
    }
    if (count < rest.size()) {
      self->read_into(rest.subspan(count), then);
    } else {
      ((*self).*then)();
    }
  });
}

void TlsLink::read_header() { read_into(header_bytes_, &TlsLink::read_payload); }

void TlsLink::read_payload() {
  try {
    arriving_.header = decode_frame_header(header_bytes_, peer_);
  } catch (const Error& error) {
    say_farewell(error);  // and read no more, so the link ends when the farewell does
    return;
  }
  arriving_.payload.resize(arriving_.header.length);
  if (arriving_.payload.empty()) {
    deliver_frame();
  } else {
    read_into(arriving_.payload, &TlsLink::deliver_frame);
  }
}

void TlsLink::deliver_frame() {
  Frame frame = std::exchange(arriving_, {});
  const MessageType type = frame.header.type;
  if (type == MessageType::error) {
    try {
      fail(decode_error(decode_frame(frame.header, std::move(frame.payload), peer_).payload, peer_));
    } catch (const Error& error) {
      fail(error);
    }
    return;
  }
  Lock lock(mutex_);
  if (type == MessageType::note || type == MessageType::progress) {
    const std::size_t room = type == MessageType::note ? kMostReports : kMostReports / 2;
    if (reports_.size() < room && frame.payload.size() <= kMostReportBytes) reports_.push_back(std::move(frame));
  } else if ((type < MessageType::error || type == MessageType::want_part) && !farewell_ends_at_) {
    inbound_bytes_ += frame.payload.size() + kFrameOverhead;
    frames_.push_back(std::move(frame));
  }
  changed(lock);
  reading_paused_ = inbound_bytes_ >= kQueueBytes;
  if (reading_paused_) return;
  lock.unlock();
  read_header();
}

void TlsLink::write_next() {
  {
    const Lock lock(mutex_);
    outbound_bytes_ -= leaving_.size();
    leaving_.clear();
    left_ = 0;
    writing_ = !outbound_.empty() && !failure_;
    count_traffic(lock);
    changed(lock);
    if (!writing_) return;
    leaving_ = std::move(outbound_.front());
    outbound_.pop_front();
  }
  write_slice();
}

void TlsLink::write_slice() {
  std::size_t length = leaving_.size() - left_;
  if (const Lock lock(mutex_); bytes_per_second_ > 0) {
    const auto now = Clock::now();
    if (now < next_slice_at_) {
      pace_timer_.expires_at(next_slice_at_);
      pace_timer_.async_wait([self = shared_from_this()](const Code& /*code*/) { self->write_slice(); });
      return;
    }
    // Fifty slices a second. A late timer may be made up for, but a pause earns no burst.
    length = std::min<std::uint64_t>(length, std::max<std::uint64_t>(bytes_per_second_ / 50, kLeastSliceBytes));
    const std::uint64_t on_wire = length + (divide_up(length, kTlsRecordBytes) * kTlsRecordOverhead);
    next_slice_at_ = std::max(next_slice_at_, now - milliseconds(10)) +
                     std::chrono::nanoseconds(on_wire * 1'000'000'000 / bytes_per_second_);
  }
  asio::async_write(stream_, asio::buffer(leaving_.data() + left_, length),
                    [self = shared_from_this()](const Code& code, std::size_t count) {
                      // The reader reports a broken link: the peer's own error may still be waiting there.
                      if (code) return;
                      self->last_written_ = Clock::now();
                      self->left_ += count;
                      if (self->left_ < self->leaving_.size()) {
                        self->write_slice();
                      } else {
                        self->write_next();
                      }
                    });
}

void TlsLink::fail(const Error& reason) {
  {
    const Lock lock(mutex_);
    if (!failure_) failure_ = reason;
    count_traffic(lock);
    changed(lock);
  }
  close_socket();
}

void TlsLink::close_socket() {
  Code ignored;
  std::ignore = stream_.next_layer().close(ignored);
  tick_timer_.cancel();
  pace_timer_.cancel();
  const Lock lock(mutex_);
  bytes_per_second_ = 0;
}

void TlsLink::count_traffic(const Lock& /*lock*/) {
  BIO* bio = SSL_get_rbio(stream_.native_handle());
  traffic_ = {BIO_number_written(bio), BIO_number_read(bio)};
}

void TlsLink::changed(const Lock& /*lock*/) {
  ++stamp_;
  changed_.notify_all();
}

Traffic TlsLink::traffic() const {
  const Lock lock(mutex_);
  return traffic_;
}

milliseconds TlsLink::silence() const {
  const Lock lock(mutex_);
  // While we are not reading, the peer cannot be heard.
  return reading_paused_ ? milliseconds(0) : std::chrono::duration_cast<milliseconds>(Clock::now() - last_heard_);
}

std::optional<Error> TlsLink::failure() const {
  const Lock lock(mutex_);
  return failure_;
}

void TlsLink::write(Bytes frame) {
  const Lock lock(mutex_);
  if (!failure_ && !farewell_ends_at_) enqueue(lock, std::move(frame));
}

void TlsLink::enqueue(const Lock& /*lock*/, Bytes frame) {
  outbound_bytes_ += frame.size();
  outbound_.push_back(std::move(frame));
  if (!std::exchange(writing_, true)) post(&TlsLink::write_next);
}

bool TlsLink::has_room() const {
  const Lock lock(mutex_);
  return outbound_bytes_ < kQueueBytes;
}

std::optional<Frame> TlsLink::take_frame() {
  const Lock lock(mutex_);
  if (frames_.empty()) return std::nullopt;
  Frame frame = std::move(frames_.front());
  frames_.pop_front();
  inbound_bytes_ -= frame.payload.size() + kFrameOverhead;
  if (inbound_bytes_ < kQueueBytes) resume_reading(lock);
  return frame;
}

void TlsLink::resume_reading(const Lock& /*lock*/) {
  if (!std::exchange(reading_paused_, false)) return;
  last_heard_ = Clock::now();
  post(&TlsLink::read_header);
}

std::optional<Frame> TlsLink::take_report() {
  const Lock lock(mutex_);
  if (reports_.empty()) return std::nullopt;
  Frame frame = std::move(reports_.front());
  reports_.pop_front();
  return frame;
}

void TlsLink::wait(std::uint64_t stamp, milliseconds most) {
  Lock lock(mutex_);
  changed_.wait_for(lock, most, [&] { return stamp_ != stamp; });
}

std::uint64_t TlsLink::stamp() const {
  const Lock lock(mutex_);
  return stamp_;
}

void TlsLink::limit_rate(std::uint64_t bytes_per_second) {
  const Lock lock(mutex_);
  bytes_per_second_ = bytes_per_second;
}

void TlsLink::abort(const Error& reason) {
  const Lock lock(mutex_);
  if (!failure_) failure_ = reason;
  changed(lock);
  post(&TlsLink::close_socket);
}

void TlsLink::say_farewell(const Error& error) {
  const Lock lock(mutex_);
  if (failure_ || farewell_ends_at_) return;
  farewell_ends_at_ = Clock::now() + kLinger;
  std::erase_if(outbound_, [&](const Bytes& frame) {
    if (decode_frame_header(frame, peer_).type == MessageType::note) return false;
    outbound_bytes_ -= frame.size();
    return true;
  });
  enqueue(lock, encode_frame(MessageType::error, encode(error)));
  bytes_per_second_ = 0;
  frames_.clear();
  inbound_bytes_ = 0;
  resume_reading(lock);
}

void TlsLink::close() {
  {
    Lock lock(mutex_);
    changed_.wait_for(lock, kLinger, [&] { return failure_ || (!farewell_ends_at_ && !writing_); });
  }
  abort({ErrorKind::network, peer_, "the connection is closed"});
}

}  // namespace airpatch
