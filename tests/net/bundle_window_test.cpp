#include "net/bundle_window.h"

#include <random>

#include "tests/support/files.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

TEST(BundleWindow, AStreamSurvivesAnyOrderRepeatsAndLostConnectionsWithinItsWindow) {
  constexpr std::uint64_t kWindow = limits::kLeastBundleWindow;
  std::mt19937 dice(seed_of(1));
  const Bytes stream = random_bytes(3 * kWindow, 1);
  SendingWindow sender;
  ReceivingWindow receiver;
  std::array<std::deque<Piece>, 4> lanes;
  Bytes arrived(stream.size());
  std::size_t sent = 0;
  for (std::size_t read = 0; read < stream.size();) {
    const std::size_t lane = dice() % lanes.size();
    const std::size_t size = std::min({1 + (dice() % kMostPieceBytes), sender.room(kWindow), stream.size() - sent});
    if (const unsigned step = dice() % 200; step == 0) {
      sender.lose(lane);
      if (dice() % 2 == 0) lanes.at(lane).clear();  // or else they come twice
    } else if (step < 80 && sender.has_lost_pieces()) {
      lanes.at(lane).push_back(*sender.resend(lane));
    } else if (step < 80 && size > 0) {
      lanes.at(lane).push_back(sender.add(ByteView(stream).subspan(std::exchange(sent, sent + size), size), lane));
    } else if (step < 160 && !lanes.at(lane).empty()) {
      ASSERT_TRUE(receiver.add(lanes.at(lane).front()));
      lanes.at(lane).pop_front();
    } else if (step >= 180) {
      read += receiver.read(std::span(arrived).subspan(read, std::min(dice() % 99'999, stream.size() - read)));
      ASSERT_TRUE(sender.take(receiver.acknowledgement(kWindow)));
    }
    ASSERT_LE(sent, read + kWindow);
  }
  EXPECT_TRUE(arrived == stream);
}

TEST(BundleWindow, RefusesWhatNoHonestPeerSends) {
  ReceivingWindow receiver;
  EXPECT_FALSE(receiver.add({limits::kLeastBundleWindow - 1, Bytes(2)}));
  EXPECT_FALSE(receiver.add({~std::uint64_t{0}, Bytes(2)}));
  EXPECT_TRUE(receiver.add({10, Bytes(10)}));
  EXPECT_FALSE(receiver.add({5, Bytes(6)}));
  EXPECT_FALSE(receiver.add({19, Bytes(6)}));
  EXPECT_FALSE(receiver.add({10, Bytes(11)}));
  EXPECT_FALSE(SendingWindow().take({.received = 1}));
}

}  // namespace
}  // namespace airpatch::test
