#include "companions/catalog/node/roster.h"

#include <deque>
#include <set>

#include "companions/catalog/limits.h"
#include "tests/support/files.h"

namespace airpatch::catalog {
namespace {

using std::chrono::seconds;

// Rosters on made-up ports, with a made-up clock.
class Rosters : public testing::Test {
 protected:
  struct Letter {
    std::uint16_t from = 0;
    std::uint16_t to = 0;
    Bytes bytes;
  };

  void start(std::uint16_t port, const std::vector<std::uint16_t>& joins = {}) {
    const auto send = [this, port](const Endpoint& to, ByteView message) {
      EXPECT_LE(message.size(), 1200U);
      post.push_back({port, to.port, {message.begin(), message.end()}});
    };
    const NodeId id = keyword_of(std::to_string(++runs));
    nodes[port] = std::make_unique<Roster>(id, SiteLabel{std::to_string(port), ""}, joins.size(),
                                           Roster::Handlers{send, [](const Site&) {}, [](const std::string&) {}});
    for (std::size_t index = 0; index < joins.size(); ++index)
      nodes[port]->set_join_address(index, {"h", joins[index]});
  }

  void pass(std::chrono::milliseconds time) {
    for (const Instant end = now + time; now < end; now += std::chrono::milliseconds(100)) {
      for (const auto& [port, node] : nodes) node->tick(now);
      for (; !post.empty(); post.pop_front()) {
        const Letter& letter = post.front();
        if (!nodes.contains(letter.to) || cut.contains(std::minmax(letter.from, letter.to))) continue;
        nodes[letter.to]->receive(letter.bytes, {"h", letter.from}, now);
        last_from[letter.from] = letter;
      }
    }
  }

  // "2 ready", followed by the sites that are left out.
  std::string seen_by(std::uint16_t port) {
    constexpr std::array kStandings{" ready", " discovering", " unjoined", " isolated"};
    std::string text = std::to_string(nodes[port]->view()->sites().size()) +
                       kStandings.at(static_cast<std::size_t>(nodes[port]->standing(now)));
    for (const LeftOut& gap : nodes[port]->view()->left_out()) text += " -" + gap.site;
    return text;
  }

  std::map<std::uint16_t, std::unique_ptr<Roster>> nodes;
  std::deque<Letter> post;
  std::map<std::uint16_t, Letter> last_from;
  std::set<std::pair<std::uint16_t, std::uint16_t>> cut;
  Instant now;
  int runs = 0;
};

TEST_F(Rosters, AChainThatStartsFromItsFarEndWaitsForItsFirstNode) {
  start(3, {2});
  start(2, {1});
  pass(seconds(5));
  EXPECT_EQ(seen_by(3), "2 unjoined");
  start(1);
  pass(seconds(1));
  for (const auto& [port, node] : nodes) EXPECT_EQ(seen_by(port), "3 ready");
}

TEST_F(Rosters, NodesMayJoinEachOtherOrThemselves) {
  start(1, {1, 2});
  start(2, {1, 2});
  start(3, {3});
  pass(seconds(2));
  EXPECT_EQ(seen_by(1), "2 ready");
  EXPECT_EQ(seen_by(3), "1 ready");
}

TEST_F(Rosters, AFirstNodeThatRestartsNeverTakesItselfForTheWholeNetwork) {
  start(1);
  start(2, {1});
  start(3, {2});
  pass(seconds(2));
  start(1);
  for (int step = 0; step < 30; ++step) {
    EXPECT_THAT(seen_by(1), testing::AnyOf("3 ready", testing::HasSubstr("discovering")));
    pass(std::chrono::milliseconds(100));
  }
  for (const auto& [port, node] : nodes) EXPECT_EQ(seen_by(port), "3 ready");
}

TEST_F(Rosters, ASilentSiteIsNamedOneThatLeavesIsNotAndTheLastIsIsolated) {
  start(1);
  start(2, {1});
  start(3, {1});
  pass(seconds(2));
  nodes.erase(2);
  for (int second = 0; second < 12; ++second) {
    post.push_back({2, 1, last_from[2].bytes});  // a replay keeps nobody alive
    pass(seconds(1));
  }
  EXPECT_EQ(seen_by(1), "2 ready -2");
  nodes[3]->leave();
  nodes.erase(3);
  pass(seconds(1));
  EXPECT_EQ(seen_by(1), "1 isolated -2");
  start(2, {3});
  pass(seconds(2));
  EXPECT_EQ(seen_by(1), "2 ready");
  EXPECT_EQ(seen_by(2), "2 ready") << "although the node that it was told to join has gone";
}

TEST_F(Rosters, ADeadSiteIsNamedByNodesThatStartLaterUntilItIsBackOrADayHasPassed) {
  start(1);
  for (const std::uint16_t port : std::array<std::uint16_t, 3>{2, 3, 4}) start(port, {1});
  pass(seconds(2));
  nodes.erase(3);
  nodes.erase(4);
  pass(seconds(9));
  start(1);
  pass(seconds(2));
  start(5, {1});
  pass(seconds(1));
  for (const auto& [port, node] : nodes) EXPECT_EQ(seen_by(port), "3 ready -3 -4") << port;
  start(3, {5});
  pass(seconds(2));
  for (const auto& [port, node] : nodes) EXPECT_EQ(seen_by(port), "4 ready -4") << port;
  now += std::chrono::hours(23);
  pass(seconds(2));
  start(6, {1});
  pass(seconds(2));
  EXPECT_EQ(seen_by(6), "5 ready -4");
  now += std::chrono::hours(1);
  pass(seconds(2));
  for (const auto& [port, node] : nodes) EXPECT_EQ(seen_by(port), "5 ready") << port;
}

TEST_F(Rosters, ASiteThatOnlyOthersCanReachIsNamedUntilTheLinkIsMended) {
  cut.insert({2, 3});
  start(1);
  start(2, {1});
  start(3, {1});
  pass(seconds(5));
  EXPECT_EQ(seen_by(2), "2 ready -h:3");
  cut.clear();
  pass(seconds(2));
  EXPECT_EQ(seen_by(2), "3 ready");
}

TEST(Card, TheLargestFitsOneDatagram) {
  Card card{1,
            UINT64_MAX,
            Membership::member,
            limits::kMaxSites,
            1,
            {std::string(limits::kMaxSiteNameBytes, 'n'), std::string(limits::kMaxSiteUrlBytes, 'u')},
            std::string(limits::kMaxOmissionBytes, 'o')};
  ByteWriter out;
  write_card(out, card);
  EXPECT_LE(out.size() + 35, 1232U);  // what IPv6 always carries
}

}  // namespace
}  // namespace airpatch::catalog
