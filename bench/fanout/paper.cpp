// The paper's search network is left out: it only finds a copy, and carries none of the load that is counted.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <stdexcept>

#include "bench/fanout/simulations.h"
#include "service/fanout/tree/coordinator.h"

namespace airpatch::fanout::simulation {
namespace {

constexpr int kPeers = 1000;
constexpr int kItemCount = 100;
constexpr int kSlots = 10'000;
constexpr std::size_t kReplicasOfAPeer = 10;
constexpr double kRequestChance = 0.01;
constexpr double kZipf = 0.5;
constexpr double kUpdateWeight = 10;
// The paper gives its value's course only as a figure. Ours is a random walk with steps of 1 to 10, up or down.
constexpr int kLargestStep = 10;
const std::string kMeasuredItem = "1";

Shape shape_for(Method method, std::uint32_t seed) {
  Shape shape{2, {21, 41, 61, 81}, seed};
  if (method == Method::paper || method == Method::ours) return shape;
  // Every threshold has its own tree below the origin.
  shape.bounds.resize(100);
  std::iota(shape.bounds.begin(), shape.bounds.end(), 1);
  return shape;
}

// The replicas of the most popular item, which is the one that the paper measures.
class Replicas {
 public:
  Replicas(Method method, std::uint32_t seed)
      : method_(method), trees_(shape_for(method, seed), method == Method::ours ? Routing::around : Routing::through) {
    trees_.publish(kMeasuredItem, version_);
  }

  SiteId join(std::uint64_t threshold) {
    const SiteId site = ++last_site_;
    // Sending to all has five trees of no particular threshold, and every update is urgent.
    trees_.join(site, method_ == Method::to_all ? site % 5 : threshold, {{kMeasuredItem, version_}}, {});
    copies_[site] = {threshold, version_};
    if (method_ == Method::ours) load_.messages += 2;  // the request and its answer
    return site;
  }

  void leave(SiteId site) {
    trees_.leave(site);
    copies_.erase(site);
    if (method_ == Method::ours) load_.messages += 1;
  }

  void update(int step) {
    version_ = {version_.number + 1, version_.position + step, method_ == Method::to_all ? version_.number + 1 : 0};
    trees_.publish(kMeasuredItem, version_);
    for (Output output = trees_.take_output(); !output.orders.empty() || !output.controls.empty();
         output = trees_.take_output()) {
      // Our lists are all at the origin. What crosses the network instead is an order and a report for each hop.
      if (method_ == Method::paper) load_.messages += static_cast<double>(output.controls.size());
      if (method_ == Method::ours) load_.messages += 2 * static_cast<double>(output.orders.size());
      for (const Order& order : output.orders) deliver(order);
    }
    if (method_ == Method::ours && std::ranges::any_of(copies_, [&](const auto& copy) { return wants(copy.second); })) {
      throw std::logic_error("a site was left behind");
    }
  }

  void end_slot() { load_.replicas += static_cast<double>(copies_.size()) / kSlots; }

  [[nodiscard]] Load load() const {
    Load load = load_;
    if (method_ != Method::ours) load.messages += static_cast<double>(trees_.forest().upkeep_messages());
    load.other_peer = (load.updates - load.origin) / load.replicas;
    return load;
  }

 private:
  struct Copy {
    std::uint64_t threshold = 0;
    Version held;
  };

  [[nodiscard]] bool wants(const Copy& copy) const { return version_.distance_from(copy.held) >= copy.threshold; }

  void deliver(const Order& order) {
    Copy& copy = copies_.at(order.site);
    load_.updates += kUpdateWeight;
    if (order.source == kOrigin) load_.origin += kUpdateWeight;
    if (!wants(copy)) load_.unwanted += kUpdateWeight;
    copy.held = order.version;
    trees_.receive({++last_serial_, order.site, kMeasuredItem, order.version, order.ticket}, {});
  }

  Method method_;
  Coordinator trees_;
  Version version_{1, 100};
  std::map<SiteId, Copy> copies_;
  SiteId last_site_ = kOrigin;
  std::uint64_t last_serial_ = 0;
  Load load_;
};

struct Peer {
  std::vector<int> items;  // its replicas, the least recently used first
  SiteId site = kOrigin;   // while it holds the measured one
};

}  // namespace

Load evaluate(Method method, int update_count, int threshold_count, std::uint32_t seed) {
  std::mt19937 random(seed);
  std::mt19937 walk(seed + 1000);
  std::vector<std::uint64_t> thresholds(100);
  std::iota(thresholds.begin(), thresholds.end(), 1);
  std::ranges::shuffle(thresholds, random);
  std::vector<double> weights;
  for (int item = 1; item <= kItemCount; ++item) weights.push_back(std::pow(item, -kZipf));
  std::discrete_distribution<int> popular(weights.begin(), weights.end());
  std::geometric_distribution<int> peers_skipped(kRequestChance);

  Replicas replicas(method, seed);
  std::vector<Peer> peers(kPeers);
  const auto request = [&](int number) {
    Peer& peer = peers[static_cast<std::size_t>(number)];
    const int item = popular(random);
    if (item == number) return;  // it has the original
    const bool is_new = std::erase(peer.items, item) == 0;
    peer.items.push_back(item);
    if (is_new && item == 0) peer.site = replicas.join(thresholds[random() % static_cast<unsigned>(threshold_count)]);
    if (peer.items.size() <= kReplicasOfAPeer) return;
    if (peer.items.front() == 0) replicas.leave(peer.site);
    peer.items.erase(peer.items.begin());
  };
  for (int slot = 0; slot < kSlots; ++slot) {
    for (int peer = peers_skipped(random); peer < kPeers; peer += 1 + peers_skipped(random)) request(peer);
    if ((slot + 1) * update_count / kSlots > slot * update_count / kSlots) {
      const int step = 1 + static_cast<int>(walk() % kLargestStep);
      replicas.update(walk() % 2 == 0 ? step : -step);
    }
    replicas.end_slot();
  }
  return replicas.load();
}

}  // namespace airpatch::fanout::simulation
