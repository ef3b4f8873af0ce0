#include "net/bundle_lane.h"

#include <poll.h>

#include <algorithm>
#include <atomic>
#include <bit>

#include "common/encoding.h"
#include "net/tcp.h"

namespace airpatch {
namespace {

constexpr std::size_t kLeastPieceBytes = 6 * kKiB;  // two fit in TCP's first window
// What a connection has taken cannot move to a quicker one. This much lasts it 8 ms at an eighth of 1 Gb/s.
constexpr int kMostUnsentBytes = 128 * kKiB;
constexpr int kLeastUnsentBytes = 4 * kKiB;

std::atomic<std::size_t> lanes_in_process{0};

}  // namespace

Bytes BundleHello::encode() const {
  ByteWriter out;
  out.digest(id);
  out.u8(joins ? 1 : 0);
  return out.take();
}

BundleHello BundleHello::decode(ByteView bytes) {
  ByteReader in(bytes, "a bundle's hello");
  return {in.digest(), in.u8() != 0};
}

BundleLane::BundleLane(Socket socket, std::uint64_t number, std::optional<BundleHello> hello)
    : socket_(std::move(socket)), number_(number), hello_(hello) {
  ++lanes_in_process;
  limit_unsent_bytes(socket_, kLeastUnsentBytes);
  open();
}

BundleLane::~BundleLane() { --lanes_in_process; }

std::size_t BundleLane::count_in_process() { return lanes_in_process; }

void BundleLane::open() {
  try {
    if (!socket_.try_handshake()) return;
  } catch (const Error& error) {
    failure_ = error;
    return;
  }
  if (!socket_.is_bundled()) {
    fail("another server has answered");
    return;
  }
  is_open_ = true;
  last_heard_ = std::chrono::steady_clock::now();
  if (hello_) write(hello_->encode());
}

std::size_t BundleLane::piece_bytes() const {
  return std::clamp<std::size_t>(socket_.traffic().sent / 16, kLeastPieceBytes, kMostPieceBytes - kHeaderBytes);
}

short BundleLane::awaited_events() const {
  if (!is_open_) return socket_.awaited_events();
  return is_flushed_ || !can_write_ ? POLLIN : POLLIN | POLLOUT;
}

void BundleLane::take_events(short events) {
  if (events == 0) return;
  if (!is_open_) {
    open();
    return;
  }
  if (events != POLLOUT) may_have_input_ = true;
  if (!is_flushed_ && can_write_) write({});
}

// A failure to write is left for the reading to find, since the peer's last words may still be waiting there.
void BundleLane::write(ByteView bytes) {
  try {
    socket_.try_write(bytes);
    is_flushed_ = socket_.try_flush();
  } catch (const Error&) {
    can_write_ = false;
    may_have_input_ = true;
  }
}

void BundleLane::send(const Acknowledgement& acknowledgement, const Piece& piece) {
  const auto unsent_bytes = [&] {
    return static_cast<int>(
        std::clamp<std::uint64_t>(std::bit_floor(socket_.traffic().sent) / 8, kLeastUnsentBytes, kMostUnsentBytes));
  };
  const int unsent_before = unsent_bytes();
  ByteWriter out;
  out.u64(acknowledgement.received);
  out.u64(acknowledgement.limit);
  out.u64(piece.offset);
  out.u32(static_cast<std::uint32_t>(piece.bytes.size()));
  out.raw(piece.bytes);
  write(out.view());
  last_sent_ = std::chrono::steady_clock::now();
  if (unsent_bytes() != unsent_before) limit_unsent_bytes(socket_, unsent_bytes());
}

void BundleLane::begin_piece() {
  ByteReader in(header_, socket_.peer());
  arriving_.acknowledgement = {in.u64(), in.u64()};
  arriving_.piece.offset = in.u64();
  const std::uint32_t length = in.u32();
  in.require(length <= kMostPieceBytes, "protocol error: a piece is too long");
  arriving_.piece.bytes.resize(length);
  unfilled_ = arriving_.piece.bytes;
  is_in_piece_ = true;
}

std::optional<BundleLane::Record> BundleLane::try_receive() {
  try {
    while (is_open_ && may_have_input()) {
      const std::uint64_t received = socket_.traffic().received;
      const std::optional<std::size_t> count = socket_.try_read(unfilled_);
      // Part of a TLS record counts too, since on a slow link a whole one takes seconds.
      if (socket_.traffic().received > received) last_heard_ = std::chrono::steady_clock::now();
      may_have_input_ = count.has_value();
      if (count == 0U) fail("it closed the connection");
      if (count.value_or(0) == 0) break;
      unfilled_ = unfilled_.subspan(*count);
      if (unfilled_.empty() && !is_in_piece_) begin_piece();
      if (!unfilled_.empty()) continue;
      has_been_answered_ = true;
      is_in_piece_ = false;
      unfilled_ = header_;
      return std::exchange(arriving_, {});
    }
  } catch (const Error& error) {
    failure_ = error;
  }
  return std::nullopt;
}

void BundleLane::fail(const std::string& why) { failure_ = Error(ErrorKind::network, socket_.peer(), why); }

}  // namespace airpatch
