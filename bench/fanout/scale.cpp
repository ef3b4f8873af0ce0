#include <algorithm>
#include <random>

#include "bench/fanout/simulations.h"
#include "service/fanout/tree/coordinator.h"

namespace airpatch::fanout::simulation {

Reach reach(std::size_t site_count, std::size_t children, unsigned threshold_count) {
  constexpr Time kTransfer{1000};
  constexpr Time kMessage{10};
  constexpr int kMessagesInAHop = 1 + (2 * 7) + 1;  // the order, the handshakes' and the pull's round trips, the report
  const std::string item = "news";

  std::mt19937 random(1);
  Coordinator trees(Shape::for_bytes(children, 5));
  trees.publish(item, {1, 0});
  for (SiteId site = 1; site <= site_count; ++site) {
    trees.join(site, threshold_count <= 1 ? 0 : std::uint64_t{2} << (random() % threshold_count), {{item, {1, 0}}}, {});
  }
  Reach reach;
  for (const SiteId site : trees.forest().sites()) reach.depth = std::max(reach.depth, trees.forest().depth_of(site));

  trees.publish(item, {2, 1, 2});
  std::vector<Time> uplink_free_at(site_count + 1);
  std::multimap<Time, Order> arrivals;
  for (Time now{};;) {
    for (const Order& order : trees.take_output().orders) {
      Time& free_at = uplink_free_at[order.source];
      free_at = std::max(free_at, now) + kTransfer;
      arrivals.emplace(free_at + (kMessagesInAHop * kMessage), order);
      if (order.source == kOrigin) ++reach.origin_copies;
    }
    if (arrivals.empty()) return reach;
    const auto arrival = arrivals.extract(arrivals.begin());
    const Order& order = arrival.mapped();
    now = arrival.key();
    trees.receive({1, order.site, item, order.version, order.ticket}, now);
    ++reach.sites_reached;
    reach.seconds = std::chrono::duration<double>(now).count();
  }
}

}  // namespace airpatch::fanout::simulation
