// The state machine against sites and a network that the test plays.
#include "service/fanout/tree/coordinator.h"

#include <gmock/gmock.h>

#include <memory>
#include <random>
#include <variant>

#include "common/limits.h"
#include "tests/service/fanout/forest_checks.h"
#include "tests/support/seed.h"

namespace airpatch::fanout::test {
namespace {

using namespace std::chrono_literals;

const std::vector<std::string> kItems{"a", "b"};

// Without Version::is_due_at(), which is under test.
bool is_too_far_behind(const Version& held, const Version& live, std::uint64_t threshold) {
  if (held.number == live.number) return false;
  return held.number == 0 || held.number < live.urgent_number ||
         std::cmp_greater_equal(std::abs(live.position - held.position), threshold);
}

// Messages and fetches wait in one pool, from which any may be next.
class World {
 public:
  struct Station {
    std::uint64_t threshold = 0;
    std::map<std::string, Version> holds{};
    SiteId stay = kOrigin;  // while it is up
    OrderBook book{};
    bool is_broken = false;  // every fetch fails
  };
  struct Fetch {
    Order order;
  };

  World(std::uint32_t seed, std::size_t count)
      : random(airpatch::test::seed_of(seed)), shape{1 + (seed % 3), {8, 20}, seed} {
    for (std::size_t i = 0; i < count; ++i) stations.push_back({random() % (1 + (seed % 5 * 9))});
    restart_origin();
  }

  void restart_origin() {
    trees = std::make_unique<Coordinator>(shape);
    pool_.clear();
    attached.clear();
    for (Station& station : stations) station.stay = kOrigin;
    for (const auto& [item, version] : live) trees->publish(item, version);
  }

  void join(Station& station) {
    if (station.stay != kOrigin) return;
    station.stay = ++last_stay_;
    station.book = {};
    attached[station.stay] = station.threshold;
    trees->join(station.stay, station.threshold, station.holds, now);
  }

  void leave(Station& station) {
    attached.erase(station.stay);
    trees->leave(std::exchange(station.stay, kOrigin));
  }

  void update(const std::string& item, std::int64_t by, bool is_urgent) {
    Version& version = live[item];
    version = {++last_number_, version.position + by, version.urgent_number};
    if (is_urgent) version.urgent_number = version.number;
    trees->publish(item, version);
  }

  void pass(Time time) {
    now += time;
    for (const Station& station : stations) trees->heard(station.stay, now);
    for (const SiteId silent : trees->tick(now)) attached.erase(silent);
  }

  // False if nothing is under way.
  bool step(bool may_repeat) {
    for (const Order& order : trees->take_output().orders) {
      pool_.emplace_back(order);
      orders.push_back(order);
    }
    if (pool_.empty()) return false;
    std::swap(pool_[random() % pool_.size()], pool_.back());
    const auto event = pool_.back();
    if (!may_repeat || std::holds_alternative<Fetch>(event) || random() % 8 != 0) pool_.pop_back();
    std::visit([this](const auto& each) { happen(each); }, event);
    return true;
  }

  void run_until_idle() {
    for (int round = 0; round < 12; ++round) {
      for (int steps = 0; step(false); ++steps) ASSERT_LT(steps, 100'000);
      pass(limits::kLongestFetchPause);
    }
  }

  Station* station_at(SiteId stay) {
    const auto found = std::ranges::find(stations, stay, &Station::stay);
    return found == stations.end() ? nullptr : &*found;
  }

  std::mt19937 random;
  Shape shape;
  std::unique_ptr<Coordinator> trees;
  std::vector<Station> stations;
  std::map<SiteId, std::uint64_t> attached;  // as far as the origin can know
  std::map<std::string, Version> live;
  std::vector<Order> orders;
  Time now{};

 private:
  void answer(Station& station, const Order& order, FetchResult result) {
    pool_.emplace_back(
        Report{station.book.next_serial(), station.stay, order.item, station.holds[order.item], order.ticket, result});
  }

  void happen(const Report& report) const { trees->receive(report, now); }

  void happen(const Order& order) {
    Station* station = station_at(order.site);
    if (station == nullptr) return;
    const OrderBook::Verdict verdict = station->book.consider(order);
    if (verdict == OrderBook::Verdict::accepted) pool_.emplace_back(Fetch{order});
    if (verdict == OrderBook::Verdict::backward) answer(*station, order, FetchResult::failed);
  }

  void happen(const Fetch& fetch) {
    const Order& order = fetch.order;
    Station* station = station_at(order.site);
    if (station == nullptr || station->book.is_replaced(order)) return;
    Station* source = order.source == kOrigin ? nullptr : station_at(order.source);
    if (order.source != kOrigin && source == nullptr) {
      answer(*station, order, FetchResult::unreachable);
    } else if (station->is_broken || (source ? source->holds : live)[order.item].number != order.version.number) {
      answer(*station, order, FetchResult::failed);
    } else {
      EXPECT_GE(order.version.number, station->holds[order.item].number) << "a site went back";
      station->holds[order.item] = order.version;
      answer(*station, order, FetchResult::done);
    }
  }

  std::vector<std::variant<Order, Fetch, Report>> pool_;
  SiteId last_stay_ = kOrigin;
  std::uint64_t last_number_ = 0;
};

World idle_world(std::uint32_t seed, std::size_t count) {
  World world(seed, count);
  world.update("a", 100, false);
  for (World::Station& station : world.stations) world.join(station);
  world.run_until_idle();
  world.orders.clear();
  return world;
}

void stir(World& world) {
  World::Station& station = world.stations[world.random() % world.stations.size()];
  const auto dice = world.random() % 400;
  if (dice < 50) {
    world.join(station);
  } else if (dice < 58) {
    world.leave(station);
  } else if (dice < 66) {
    station.stay = kOrigin;  // dies without a word
  } else if (dice < 70) {
    station.is_broken = !station.is_broken;
  } else if (dice < 100) {
    world.update(kItems[dice % 2], static_cast<std::int64_t>(world.random() % 19) - 9, world.random() % 12 == 0);
  } else if (dice < 120) {
    world.pass(700ms);
  } else if (dice == 120) {
    world.restart_origin();
  } else {
    world.step(true);
  }
}

TEST(Coordinator, NoLiveSiteStaysBehindUnderJoinsLeavesDeathsRestartsAndLateOrRepeatedMessages) {
  std::size_t checked = 0;
  for (std::uint32_t seed = 1; seed <= 60; ++seed) {
    SCOPED_TRACE(seed);
    World world(seed, 30);
    for (int round = 0; round < 4; ++round) {
      for (int event = 0; event < 400; ++event) {
        stir(world);
        if (event % 4 == 0) {
          ASSERT_TRUE(is_sound(world.trees->forest(), world.attached));
        }
      }
      world.run_until_idle();
      std::map<SiteId, std::uint64_t> alive;
      for (World::Station& station : world.stations) {
        if (station.stay == kOrigin) continue;
        alive[station.stay] = station.threshold;
        if (station.is_broken) continue;
        for (const auto& [item, version] : world.live) {
          ASSERT_FALSE(is_too_far_behind(station.holds[item], version, station.threshold)) << station.stay;
          ++checked;
        }
      }
      ASSERT_TRUE(is_sound(world.trees->forest(), alive));
    }
  }
  EXPECT_GT(checked, 5000);
}

TEST(Coordinator, ExactlyTheSitesThatWantAnUpdateFetchItOnceAndNobodyIsOverloaded) {
  for (std::uint32_t seed = 1; seed <= 20; ++seed) {
    SCOPED_TRACE(seed);
    World world = idle_world(seed, 60);
    for (int update = 0; update < 40; ++update) {
      // One that returns holds another version than its equals do.
      World::Station& restless = world.stations[world.random() % world.stations.size()];
      world.leave(restless);
      world.orders.clear();
      world.update("a", static_cast<std::int64_t>(world.random() % 15) - 7, update % 16 == 15);
      std::vector<SiteId> wanting;
      for (World::Station& station : world.stations) {
        if (station.stay != kOrigin && is_too_far_behind(station.holds["a"], world.live["a"], station.threshold)) {
          wanting.push_back(station.stay);
        }
      }
      for (int steps = 0; world.step(true); ++steps) ASSERT_LT(steps, 100'000);
      std::vector<SiteId> ordered;
      std::map<SiteId, std::size_t> load;
      for (const Order& order : world.orders) {
        ordered.push_back(order.site);
        ASSERT_LE(++load[order.source], order.source == kOrigin ? 3 : 3 * world.shape.children);
      }
      std::ranges::sort(wanting);
      std::ranges::sort(ordered);
      ASSERT_EQ(ordered, wanting);
      restless.holds = world.live;
      world.join(restless);
    }
  }
}

// Seed 10 gives binary trees, and every site the threshold 0.
TEST(Coordinator, TheDeathOfAnySiteAtAnyMomentCostsTheOriginAtMostOneMoreCopy) {
  for (std::size_t victim = 0; victim < 16; ++victim) {
    for (int moment = 0; moment < 30; moment += 3) {
      World world = idle_world(10, 16);
      world.update("a", 1, false);
      for (int steps = 0; steps < moment; ++steps) world.step(false);
      world.leave(world.stations[victim]);
      world.run_until_idle();
      ASSERT_LE(std::ranges::count(world.orders, kOrigin, &Order::source), 2);
      ASSERT_GE(std::ranges::count(world.stations, 2, [](auto& station) { return station.holds["a"].number; }), 15);
    }
  }
}

TEST(Coordinator, UpdatesThatComeFasterThanAHopDoNotStarveTheDeepSites) {
  Coordinator trees({1});
  std::uint64_t serial = 0;
  trees.publish("a", {1, 0});
  for (const SiteId site : {1U, 2U, 3U}) trees.join(site, 0, {{"a", {1, 0}}}, {});
  std::uint64_t deepest = 1;
  for (std::uint64_t number = 2; number < 20; ++number) {
    const std::vector<Order> orders = trees.take_output().orders;
    trees.publish("a", {number, 0});
    for (const Order& order : orders) {
      trees.receive({++serial, order.site, "a", order.version, order.ticket}, {});
      if (order.site == 3) deepest = order.version.number;
    }
  }
  EXPECT_GT(deepest, 10);
}

TEST(Coordinator, ARollbackCallsOffTheFetchOfTheVersionThatItTakesBack) {
  Coordinator trees({});
  OrderBook book;
  trees.publish("a", {1, 0});
  trees.join(1, 0, {{"a", {1, 0}}}, {});
  trees.publish("a", {2, 10});
  const Order bad = trees.take_output().orders.at(0);
  ASSERT_EQ(book.consider(bad), OrderBook::Verdict::accepted);
  trees.publish("a", {3, 20}, {{1, {3, 20}}});
  EXPECT_EQ(book.consider(trees.take_output().orders.at(0)), OrderBook::Verdict::accepted);
  EXPECT_TRUE(book.is_replaced(bad));
  EXPECT_EQ(book.consider(bad), OrderBook::Verdict::late);
  EXPECT_EQ(book.consider({99, 1, kOrigin, "a", {2, 10}}), OrderBook::Verdict::backward);
}

}  // namespace
}  // namespace airpatch::fanout::test
