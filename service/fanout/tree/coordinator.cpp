#include "service/fanout/tree/coordinator.h"

#include <algorithm>
#include <utility>

#include "common/limits.h"

namespace airpatch::fanout {

void Coordinator::join(SiteId site, std::uint64_t threshold, const std::map<std::string, Version>& held, Time now) {
  if (!last_heard_.try_emplace(site, now).second) return;
  network_.forest.join(site, threshold);
  for (auto& [name, item] : items_) {
    const auto copy = held.find(name);
    if (item.add(site, copy == held.end() ? Version() : copy->second)) to_plan_.insert(name);
  }
}

void Coordinator::leave(SiteId site) {
  if (last_heard_.erase(site) == 0) return;
  network_.forest.leave(site);
  std::erase_if(network_.output.orders, [&](const Order& order) { return order.site == site || order.source == site; });
  for (auto& [name, item] : items_) {
    if (item.remove(site)) to_plan_.insert(name);
  }
}

void Coordinator::heard(SiteId site, Time when) {
  const auto found = last_heard_.find(site);
  if (found != last_heard_.end()) found->second = std::max(found->second, when);
}

std::vector<SiteId> Coordinator::tick(Time now) {
  std::vector<SiteId> silent;
  for (const auto& [site, when] : last_heard_) {
    if (now - when > limits::kSiteSilence) silent.push_back(site);
  }
  for (const SiteId site : silent) leave(site);
  std::erase_if(network_.unreachable, [&](const auto& pair) { return pair.second <= now; });
  std::erase_if(to_wake_, [&](const std::string& name) {
    Propagation& item = items_.at(name);
    if (item.wake(now)) to_plan_.insert(name);
    return !item.has_paused_sites();
  });
  return silent;
}

void Coordinator::publish(const std::string& item, const Version& version, const std::map<SiteId, Version>& held) {
  if (items_.try_emplace(item, item, network_).first->second.publish(version, held)) to_plan_.insert(item);
}

void Coordinator::withdraw(const std::string& item) {
  items_.erase(item);
  to_plan_.erase(item);
  to_wake_.erase(item);
  std::erase_if(network_.output.orders, [&](const Order& order) { return order.item == item; });
}

void Coordinator::receive(const Report& report, Time now) {
  const auto item = items_.find(report.item);
  if (item == items_.end() || !last_heard_.contains(report.site)) return;
  if (item->second.receive(report, now)) to_plan_.insert(report.item);
  if (item->second.has_paused_sites()) to_wake_.insert(report.item);
}

Output Coordinator::take_output() {
  for (const std::string& name : std::exchange(to_plan_, {})) items_.at(name).plan();
  return std::exchange(network_.output, {});
}

}  // namespace airpatch::fanout
