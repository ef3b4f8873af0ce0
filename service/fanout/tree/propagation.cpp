#include "service/fanout/tree/propagation.h"

#include <algorithm>

#include "common/limits.h"
#include "common/retry.h"

namespace airpatch::fanout {

Propagation::Propagation(std::string item, Network& network)
    : item_(std::move(item)), network_(network), forest_(network.forest), lists_(forest_, network.routing) {
  for (const SiteId site : forest_.sites()) {
    copies_[site] = {};
    due_.insert(site);
  }
}

// Decides from the site's own copy whether it is due.
void Propagation::review(SiteId site) {
  Copy& copy = copies_.at(site);
  if (copy.fetch || version_.is_due_at(copy.held, forest_.at(site).threshold)) {
    due_.insert(site);
    return;
  }
  due_.erase(site);
  paused_.erase(site);
  copy.failures = 0;
  copy.failed_sources.clear();
  if (!lists_are_stale_) lists_.correct(site, copy.held.position, network_.output.controls);
}

bool Propagation::publish(const Version& version, const std::map<SiteId, Version>& held) {
  if (version.number < version_.number) return false;
  const bool is_urgent = version.urgent_number > version_.urgent_number;
  version_ = version;
  paused_.clear();
  for (const auto& [site, copy] : held) {
    Copy& known = copies_.at(site);
    known.held = copy;
    due_.insert(site);
    // It holds what the origin has gone back to. A new order calls off the fetch of what was taken back.
    if (known.fetch && copy.number == version.number && known.last_ordered < version.number)
      order(site, kOrigin, version);
  }
  // A signed value may have come back within a site's threshold.
  for (const SiteId site : std::vector(due_.begin(), due_.end())) review(site);
  if (std::exchange(lists_are_stale_, false)) {
    lists_.rebuild([&](SiteId site) { return copies_.at(site).held.position; });
  }
  for (const SiteId site : lists_.spread(version.position, is_urgent, network_.output.controls)) {
    if (network_.routing == Routing::around) {
      review(site);
    } else if (copies_.at(site).held.number < version.number) {
      due_.insert(site);
    }
  }
  return !due_.empty();
}

bool Propagation::add(SiteId site, const Version& held) {
  lists_are_stale_ = true;
  copies_[site] = {held};
  review(site);
  return !due_.empty();
}

bool Propagation::remove(SiteId site) {
  lists_are_stale_ = true;
  copies_.erase(site);
  due_.erase(site);
  paused_.erase(site);
  for (const SiteId other : std::vector(due_.begin(), due_.end())) {
    std::optional<Fetch>& fetch = copies_.at(other).fetch;
    if (!fetch || fetch->source != site) continue;
    fetch.reset();
    review(other);
  }
  return !due_.empty();
}

bool Propagation::receive(const Report& report, Time now) {
  Copy& copy = copies_.at(report.site);
  const bool was_carrier = is_carrier(report.site);
  if (report.serial > copy.last_serial) {
    copy.last_serial = report.serial;
    copy.held = report.held;
  }
  const bool ends_fetch = copy.fetch && copy.fetch->ticket == report.ticket;
  if (ends_fetch) {
    // A source may well have stopped offering a version that is no longer the latest.
    if (report.result != FetchResult::done && copy.last_ordered == version_.number) {
      note_failure(report.site, report.result, now);
    }
    if (report.result == FetchResult::done) copy.failures = 0;
    copy.fetch.reset();
  }
  review(report.site);
  const bool has_arrived = ends_fetch && report.result == FetchResult::done;
  if (has_arrived) pass_on(report.site);
  return !due_.empty() && !(has_arrived && was_carrier && is_ready(report.site));
}

// Even the first failure earns a pause. If its cause is the source's death, that is noticed meanwhile, and the orphans
// do not all turn to the origin.
void Propagation::note_failure(SiteId site, FetchResult result, Time now) {
  Copy& copy = copies_.at(site);
  const SiteId source = copy.fetch->source;
  if (source != kOrigin && result == FetchResult::unreachable) {
    network_.unreachable[{site, source}] = now + limits::kUnreachableTime;
  } else if (source != kOrigin) {
    copy.failed_sources.push_back(source);
  }
  constexpr BackOff kRefetch{limits::kFirstFetchPause, limits::kLongestFetchPause};
  paused_[site] = now + kRefetch.pause_after(++copy.failures);
}

// Also a version that is no longer the latest: updates that come faster than a hop takes would starve the deep sites.
void Propagation::pass_on(SiteId source) {
  const auto waiting = waiting_.extract(source);
  if (!waiting) return;
  const Version& held = copies_.at(source).held;
  for (const SiteId site : waiting.mapped()) {
    if (!due_.contains(site) || paused_.contains(site)) continue;
    const Copy& copy = copies_.at(site);
    if (copy.fetch) continue;
    if (is_ready(source)) {
      order(site, source, version_);
    } else if (held.number >= copy.last_ordered && held.is_due_at(copy.held, forest_.at(site).threshold)) {
      order(site, source, held);
    }
  }
}

bool Propagation::wake(Time now) {
  return std::erase_if(paused_, [&](const auto& pause) { return pause.second <= now; }) > 0;
}

void Propagation::plan() {
  waiting_.clear();
  std::map<SiteId, Detour> detours;
  for (const SiteId site : due_) {
    if (copies_.at(site).fetch || paused_.contains(site)) continue;
    const SiteId source = source_for(site, detours);
    is_ready(source) ? order(site, source, version_) : waiting_[source].push_back(site);
  }
}

void Propagation::order(SiteId site, SiteId source, const Version& version) {
  Copy& copy = copies_.at(site);
  copy.fetch = {++network_.last_ticket, source};
  copy.last_ordered = version.number;
  network_.output.orders.push_back({copy.fetch->ticket, site, source, item_, version});
}

}  // namespace airpatch::fanout
