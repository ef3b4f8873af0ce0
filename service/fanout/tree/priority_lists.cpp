#include "service/fanout/tree/priority_lists.h"

#include <algorithm>

namespace airpatch::fanout {

std::vector<SiteId> PriorityLists::listed_children_of(SiteId site) const {
  return routing_ == Routing::around ? forest_.children_of(site) : forest_.at(site).ordered;
}

Condition PriorityLists::condition_of(SiteId site, std::int64_t position) const {
  const auto threshold = static_cast<std::int64_t>(forest_.at(site).threshold);
  return {site, position - threshold, position + threshold};
}

std::vector<Condition> PriorityLists::list_of(SiteId site) const {
  std::vector<Condition> list;
  for (const SiteId child : listed_children_of(site)) {
    const Branch& branch = branches_.at(child);
    list.push_back(branch.own);
    list.insert(list.end(), branch.sooner.begin(), branch.sooner.end());
  }
  return list;
}

// Only the nearest in each direction can be the first to be met, so a control message never names more than two.
std::vector<Condition> PriorityLists::sooner_than(const Condition& own) const {
  Condition rising = own;
  Condition falling = own;
  for (const Condition& below : list_of(own.site)) {
    if (below.high < rising.high) rising = below;
    if (below.low > falling.low) falling = below;
  }
  std::vector<Condition> sooner;
  if (rising != own) sooner.push_back(rising);
  if (falling != own && falling != rising) sooner.push_back(falling);
  return sooner;
}

void PriorityLists::rebuild(const std::function<std::int64_t(SiteId)>& position_of) {
  branches_.clear();
  std::vector<SiteId> listed = listed_children_of(kOrigin);
  for (std::size_t next = 0; next < listed.size(); ++next) {
    for (const SiteId child : listed_children_of(listed[next])) listed.push_back(child);
  }
  for (; !listed.empty(); listed.pop_back()) {
    const Condition own = condition_of(listed.back(), position_of(listed.back()));
    branches_[own.site] = {own, sooner_than(own)};
  }
}

void PriorityLists::take(SiteId site, std::vector<SiteId>& takers) const {
  takers.push_back(site);
  if (routing_ == Routing::around) return;
  for (const SiteId equal : forest_.at(site).equals) take(equal, takers);
}

std::vector<SiteId> PriorityLists::spread(std::int64_t position, bool to_everyone, std::vector<Control>& sent) {
  const auto is_met = [&](const Condition& condition) { return to_everyone || condition.is_met_at(position); };
  std::vector<SiteId> takers;
  std::vector<SiteId> entered{kOrigin};
  for (std::size_t next = 0; next < entered.size(); ++next) {
    for (const SiteId child : listed_children_of(entered[next])) {
      Branch& branch = branches_.at(child);
      if (!is_met(branch.own) && std::ranges::none_of(branch.sooner, is_met)) continue;
      entered.push_back(child);
      if (!is_met(branch.own) && routing_ == Routing::around) continue;
      take(child, takers);
      branch.own = condition_of(child, position);
    }
  }
  // A parent drops what it knew of a subtree that the update has entered, so silence means that none is sooner.
  for (; entered.back() != kOrigin; entered.pop_back()) {
    Branch& branch = branches_.at(entered.back());
    branch.sooner = sooner_than(branch.own);
    if (!branch.sooner.empty()) sent.push_back({entered.back(), forest_.at(entered.back()).parent, branch.sooner});
  }
  return takers;
}

void PriorityLists::correct(SiteId site, std::int64_t position, std::vector<Control>& sent) {
  const auto found = branches_.find(site);
  if (found == branches_.end() || found->second.own == condition_of(site, position)) return;
  found->second.own = condition_of(site, position);
  for (SiteId here = site; here != kOrigin; here = forest_.at(here).parent) {
    Branch& branch = branches_.at(here);
    std::vector<Condition> sooner = sooner_than(branch.own);
    if (here != site && sooner == branch.sooner) return;
    branch.sooner = std::move(sooner);
    sent.push_back({here, forest_.at(here).parent, branch.sooner});
  }
}

}  // namespace airpatch::fanout
