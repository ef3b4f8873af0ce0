// From whom a site fetches. A carrier is a site that holds the latest version or is about to, and a site fetches from
// its parent if that is one. A parent that is none is passed by: the topmost carriers below it form an n-ary tree of
// their own, whose root alone takes its place. So a detour adds nothing to the load of the sites above it.
// The origin's uplink is the scarcest, so all detours that end at it are one, and hang from a root that is served
// anyway.
#include <algorithm>
#include <tuple>

#include "service/fanout/tree/propagation.h"

namespace airpatch::fanout {
namespace {

// One failure is most often the source's doing. After a second, nobody waits for the site any longer.
constexpr unsigned kFailuresToBePassedBy = 2;
constexpr unsigned kFailuresToAskTheOrigin = 4;

}  // namespace

bool Propagation::is_ready(SiteId site) const {
  return site == kOrigin || (copies_.at(site).held.number == version_.number && !copies_.at(site).fetch);
}

bool Propagation::is_carrier(SiteId site) const {
  return is_ready(site) || (due_.contains(site) && copies_.at(site).failures < kFailuresToBePassedBy);
}

bool Propagation::avoids(SiteId site, SiteId source) const {
  const Copy& copy = copies_.at(site);
  return source != kOrigin &&
         (copy.failures >= kFailuresToAskTheOrigin || network_.unreachable.contains({site, source}) ||
          std::ranges::count(copy.failed_sources, source) > 0);
}

// The site on the way up whose parent is the nearest carrier: `site` itself, if nobody is passed by.
SiteId Propagation::topmost_passed_by(SiteId site) const {
  while (!is_carrier(forest_.at(site).parent)) site = forest_.at(site).parent;
  return site;
}

Propagation::Detour Propagation::detour_around(SiteId top) const {
  Detour detour;
  for (std::vector<SiteId> passed{top}; !passed.empty();) {
    const std::vector<SiteId> children = forest_.children_of(passed.back());
    passed.pop_back();
    for (const SiteId child : children) (is_carrier(child) ? detour.sites : passed).push_back(child);
  }
  // Those that are furthest along come first, so that planning again does not ask the carrier above for another copy.
  std::ranges::sort(detour.sites, {}, [&](SiteId site) {
    const Forest::Node& node = forest_.at(site);
    return std::tuple(!is_ready(site), !copies_.at(site).fetch, node.parent != kOrigin, node.threshold, site);
  });
  for (std::size_t place = 0; place < detour.sites.size(); ++place) detour.places[detour.sites[place]] = place;
  return detour;
}

SiteId Propagation::source_for(SiteId site, std::map<SiteId, Detour>& detours) const {
  const SiteId top = topmost_passed_by(site);
  SiteId source = forest_.at(top).parent;
  if (top != site && is_carrier(site)) {
    const SiteId passed = source == kOrigin ? kOrigin : top;
    if (!detours.contains(passed)) detours[passed] = detour_around(passed);
    const Detour& detour = detours.at(passed);
    if (const std::size_t place = detour.places.at(site); place > 0) {
      source = detour.sites[(place - 1) / forest_.shape().children];
    }
  }
  while (avoids(site, source)) source = forest_.at(topmost_passed_by(source)).parent;
  if (source != kOrigin) return source;
  // A site that a swap has just lifted to the top can spare the origin's uplink.
  for (const SiteId child : forest_.children_of(site)) {
    if (is_ready(child) && !avoids(site, child)) return child;
  }
  return kOrigin;
}

}  // namespace airpatch::fanout
