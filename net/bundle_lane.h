// One connection of a bundle, as a stream of records. It never blocks or throws: a failure is kept for the bundle to
// find. It owns its socket, and is for one thread at a time. docs/protocol.md has the records.
#pragma once

#include <array>

#include "common/digest.h"
#include "net/bundle_window.h"
#include "net/socket.h"

namespace airpatch {

// What a client says first on each connection.
struct BundleHello {
  static constexpr std::size_t kBytes = sizeof(Digest) + 1;

  Digest id;           // random, so that only its own connections can join
  bool joins = false;  // false on the first one

  [[nodiscard]] Bytes encode() const;
  static BundleHello decode(ByteView bytes);
};

class BundleLane {
 public:
  struct Record {
    Acknowledgement acknowledgement;
    Piece piece;  // may be empty
  };

  // A client's lane finishes the socket's handshake if need be, and then says `hello`.
  BundleLane(Socket socket, std::uint64_t number, std::optional<BundleHello> hello);
  BundleLane(const BundleLane&) = delete;
  BundleLane& operator=(const BundleLane&) = delete;
  ~BundleLane();

  static std::size_t count_in_process();

  [[nodiscard]] std::uint64_t number() const { return number_; }
  [[nodiscard]] const Socket& socket() const { return socket_; }
  [[nodiscard]] bool is_open() const { return is_open_; }
  [[nodiscard]] bool has_been_answered() const { return has_been_answered_; }
  [[nodiscard]] bool has_room() const { return is_open_ && is_flushed_ && can_write_ && !failure_; }
  [[nodiscard]] bool may_have_input() const { return may_have_input_ && !failure_; }
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }
  [[nodiscard]] Deadline last_heard() const { return last_heard_; }
  [[nodiscard]] Deadline last_sent() const { return last_sent_; }
  // Short while the connection is young, so that it does not sit on what another would have sent by now.
  [[nodiscard]] std::size_t piece_bytes() const;

  // For poll(), and what that has found.
  [[nodiscard]] short awaited_events() const;
  void take_events(short events);

  std::optional<Record> try_receive();
  // Only if it has room.
  void send(const Acknowledgement& acknowledgement, const Piece& piece);
  void fail(const std::string& why);

 private:
  static constexpr std::size_t kHeaderBytes = 28;

  void open();
  void write(ByteView bytes);
  void begin_piece();

  Socket socket_;
  const std::uint64_t number_;
  const std::optional<BundleHello> hello_;
  bool is_open_ = false;
  bool has_been_answered_ = false;
  bool is_flushed_ = true;
  bool can_write_ = true;
  bool may_have_input_ = true;
  std::optional<Error> failure_;
  Deadline last_heard_ = std::chrono::steady_clock::now();
  Deadline last_sent_;

  std::array<std::uint8_t, kHeaderBytes> header_{};
  Record arriving_;
  bool is_in_piece_ = false;
  MutableBytes unfilled_ = header_;
};

}  // namespace airpatch
