// The two ends of one direction of a bundle, without any I/O. The stream is cut in pieces, which may arrive in any
// order and more than once. The window bounds what each end holds. It has to cover the round trip and two
// retransmissions, since at 1 Gb/s and 1% loss some connection is nearly always waiting for its second one. For one
// thread.
#pragma once

#include <deque>
#include <map>
#include <set>

#include "common/bytes.h"
#include "common/limits.h"

namespace airpatch {

inline constexpr std::size_t kMostPieceBytes = 64 * kKiB;

// How far the receiver has come.
struct Acknowledgement {
  std::uint64_t received = 0;                        // without a gap
  std::uint64_t limit = limits::kLeastBundleWindow;  // no piece may end after this
};

struct Piece {
  std::uint64_t offset = 0;
  Bytes bytes{};

  [[nodiscard]] std::uint64_t end() const { return offset + bytes.size(); }
};

// Keeps each piece until it is acknowledged, and knows which connection has it.
class SendingWindow {
 public:
  // For new bytes.
  [[nodiscard]] std::uint64_t room(std::uint64_t window) const;
  [[nodiscard]] bool has_lost_pieces() const { return !lost_.empty(); }

  // Both results last until the next call.
  const Piece& add(ByteView bytes, std::uint64_t lane);
  // The first of those that were lost, or null.
  const Piece* resend(std::uint64_t lane);
  void lose(std::uint64_t lane);
  // False if it acknowledges what was never sent.
  bool take(const Acknowledgement& news);

 private:
  struct Sent {
    Piece piece;
    std::uint64_t lane = 0;
  };

  std::map<std::uint64_t, Sent> unacknowledged_;  // by offset
  std::set<std::uint64_t> lost_;
  std::uint64_t end_ = 0;
  Acknowledgement peer_;
};

class ReceivingWindow {
 public:
  // False if it lies past the limit or across another piece, or if there are absurdly many.
  bool add(Piece piece);
  std::size_t read(MutableBytes into);
  // The limit never goes back.
  const Acknowledgement& acknowledgement(std::uint64_t window);

 private:
  void append(Bytes bytes);

  std::map<std::uint64_t, Bytes> early_;  // by offset
  std::deque<Bytes> in_order_;
  std::size_t read_of_first_ = 0;
  std::uint64_t consumed_ = 0;
  Acknowledgement own_;
};

}  // namespace airpatch
