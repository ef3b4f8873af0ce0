// One stream of bytes over several connections. On a long link, one TCP connection is held back by its buffers and by
// each lost packet, and several are not. A piece goes on whichever connection has room. If that one fails or falls
// silent, the others send its pieces again, and the client opens a new one. The stream ends with the last of them.
//
// It owns its sockets, and is for one thread.
#pragma once

#include <functional>
#include <list>

#include "net/bundle_lane.h"

namespace airpatch {

class Bundle final : public ByteStream {
 public:
  // The client's part.
  struct Dialling {
    std::function<Socket()> dial;
    unsigned connections = 1;
    std::uint64_t after_bytes = 0;  // the others are opened only once this much has passed
    bool awaits_answer = false;     // and once the first is answered, for on a short link they could overtake its hello
  };

  // The server has read the hello of `first` already. Whoever drives the bundle is told of each later descriptor, and
  // must begin a round whenever one becomes ready.
  Bundle(Socket first, std::optional<Dialling> dialling, std::function<void(int descriptor)> watch);
  ~Bundle() override;

  // The server's part. Past the limits it just closes the socket.
  void join(Socket socket);

  std::optional<std::size_t> try_read(MutableBytes into) override;
  std::size_t try_write(ByteView bytes) override;
  bool try_flush() override;
  void begin_round() override;
  Deadline end_round() override;
  [[nodiscard]] Traffic traffic() const override;
  [[nodiscard]] unsigned connections() const override { return most_connections_; }

 private:
  void add_lane(Socket socket);
  void take_records(BundleLane& lane);
  void drop_failed_lanes(Deadline now);
  void put_off_dialling(Deadline now);
  void dial_missing_lanes(Deadline now);
  BundleLane* next_lane_with_room();
  void send(BundleLane& lane, const Piece& piece);

  const std::string peer_;
  const std::optional<Dialling> dialling_;
  const std::function<void(int)> watch_;
  Digest id_;
  std::list<BundleLane> lanes_;  // the one that has waited longest for a piece comes first
  std::uint64_t lanes_made_ = 0;
  unsigned most_connections_ = 1;
  unsigned fruitless_dials_ = 0;  // since the last that was answered
  Deadline next_dial_at_;
  Deadline last_loss_at_;
  std::chrono::milliseconds redial_pause_{};
  std::optional<Error> ending_;
  Traffic closed_traffic_;

  SendingWindow sending_;
  ReceivingWindow receiving_;
  Acknowledgement told_;
  std::uint64_t offered_bytes_ = 0;  // the most that one write has brought
};

}  // namespace airpatch
