// What an operator sees of the registry, and may remove from it.
#include <algorithm>
#include <ctime>

#include "common/limits.h"
#include "service/fanout/scope.h"
#include "service/fanout/site_registry.h"

namespace airpatch::fanout {

SiteStatus SiteRegistry::outline_of(const Site& site) const {
  const SiteRecord& record = site.record;
  SiteStatus status{record.name,      record.address.text(), record.follows,
                    record.threshold, record.presence,       record.last_seen};
  if (site.link == nullptr) return status;
  const Forest& forest = trees_.at(record.follows).forest();
  const SiteId parent = forest.at(site.stay).parent;
  status.last_seen = std::time(nullptr) - (site.link->silence().count() / 1000);
  if (parent != kOrigin) status.parent = attached_.at(parent)->record.address.text();
  status.depth = forest.depth_of(site.stay);
  status.tree = forest.tree_of(record.threshold);
  return status;
}

// `wanted` has no number if the origin has yet to take that version in.
void SiteRegistry::count_file(const Site& site, const std::string& path, const Version& wanted,
                              SiteStatus& status) const {
  ++status.files;
  if (wanted.number == 0) {
    ++status.due_files;
    return;
  }
  const auto copy = site.holds.find(path);
  const Version held = copy == site.holds.end() ? Version() : copy->second.version;
  const Version& live = records_.files().at(path).live().version;
  if (held.number > 0) status.behind_bytes = std::max(status.behind_bytes, live.distance_from(held));

  const Coordinator* trees = site.link ? &trees_.at(site.record.follows) : nullptr;
  const bool is_fetching = trees != nullptr && trees->has(path) && trees->item(path).is_fetching(site.stay);
  // With the live version and a fetch under way, it may yet publish a version that was rolled back.
  const bool may_lose_it = is_fetching && held.number == live.number;
  if (held.number >= wanted.number && !may_lose_it) {
    ++status.current_files;
  } else if (is_fetching || live.is_due_at(held, site.record.threshold)) {
    ++status.due_files;
    if (const auto error = site.errors.find(path); error != site.errors.end()) status.error = error->second;
  }
}

SiteStatus SiteRegistry::describe(const Site& site, const SitesQuery& query,
                                  const std::optional<FileIdentity>& on_disk) const {
  SiteStatus status = outline_of(site);
  const std::string& narrower = covers(query.path, site.record.follows) ? site.record.follows : query.path;
  if (const auto copy = site.holds.find(narrower); copy != site.holds.end() && !is_folder_path(narrower)) {
    status.content = copy->second.content;
  }
  if (is_folder_path(query.path)) {
    for_each_covered(records_.files(), narrower, [&](const std::string& path, const FileRecord& record) {
      if (!record.missing_since && !is_folder_path(path)) count_file(site, path, record.live().version, status);
    });
  } else if (on_disk || query.content) {
    const FileRecord* record = records_.find(query.path);
    Version wanted;
    if (record && query.content) wanted = record->version_of(*query.content);
    if (record && !query.content && record->identity == on_disk) wanted = record->live().version;
    count_file(site, query.path, wanted, status);
  }
  return status;
}

std::vector<SiteStatus> SiteRegistry::describe(const SitesQuery& query,
                                               const std::optional<FileIdentity>& on_disk) const {
  std::vector<SiteStatus> sites;
  for (const auto& [follows, trees] : trees_) {
    if (!overlap(follows, query.path)) continue;
    for (const SiteId stay : trees.forest().sites()) sites.push_back(describe(*attached_.at(stay), query, on_disk));
  }
  for (const auto& [key, site] : sites_) {
    if (site.link == nullptr && overlap(key.first, query.path)) sites.push_back(describe(site, query, on_disk));
  }
  return sites;
}

void SiteRegistry::forget(const std::string& address, const std::string& path) {
  const auto matches = [&](const SiteRecord& site) {
    return site.address.text() == address && overlap(site.follows, path);
  };
  if (forget_absent_if(matches) > 0) return;
  throw Error(ErrorKind::refused, address, "no site that is lost or has left has this address, as 'status' shows it");
}

void SiteRegistry::forget_long_absent() {
  const std::int64_t cut_off = std::time(nullptr) - std::chrono::seconds(limits::kAbsentSiteTime).count();
  forget_absent_if([&](const SiteRecord& site) { return site.last_seen < cut_off; });
}

}  // namespace airpatch::fanout
