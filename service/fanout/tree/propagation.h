// One item's way to the sites: who is due, and from whom each fetches. Only the Coordinator uses it.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "service/fanout/tree/orders.h"
#include "service/fanout/tree/priority_lists.h"

namespace airpatch::fanout {

struct Output {
  std::vector<Order> orders;
  std::vector<Control> controls;  // already delivered, since the lists are all kept together
};

// What all items share.
struct Network {
  Forest forest;
  Routing routing = Routing::around;
  std::map<std::pair<SiteId, SiteId>, Time> unreachable{};  // a site cannot connect to a source, and until when
  std::uint64_t last_ticket = 0;
  Output output{};
};

// Each event that returns true has made the routes stale, and plan() must follow.
class Propagation {
 public:
  Propagation(std::string item, Network& network);

  bool publish(const Version& version, const std::map<SiteId, Version>& held);
  // After the forest has changed.
  bool add(SiteId site, const Version& held);
  bool remove(SiteId site);
  bool receive(const Report& report, Time now);
  // Ends the pauses after failures.
  bool wake(Time now);
  // Orders every site whose source is ready, and notes whom the others wait for.
  void plan();

  [[nodiscard]] bool has_paused_sites() const { return !paused_.empty(); }
  [[nodiscard]] bool is_fetching(SiteId site) const { return copies_.at(site).fetch.has_value(); }
  [[nodiscard]] const PriorityLists& lists() const { return lists_; }

 private:
  struct Fetch {
    std::uint64_t ticket = 0;
    SiteId source = kOrigin;
  };
  struct Copy {
    Version held;
    std::uint64_t last_serial = 0;
    std::uint64_t last_ordered = 0;  // a version's number
    std::optional<Fetch> fetch{};
    unsigned failures = 0;  // in a row
    std::vector<SiteId> failed_sources{};
  };
  // For a site that is passed by: the sites below it that stand in for it, in the order in which they are served.
  struct Detour {
    std::vector<SiteId> sites;
    std::unordered_map<SiteId, std::size_t> places;
  };

  void review(SiteId site);
  void note_failure(SiteId site, FetchResult result, Time now);
  void pass_on(SiteId source);
  void order(SiteId site, SiteId source, const Version& version);

  // routes.cpp
  [[nodiscard]] bool is_ready(SiteId site) const;
  [[nodiscard]] bool is_carrier(SiteId site) const;
  [[nodiscard]] bool avoids(SiteId site, SiteId source) const;
  [[nodiscard]] SiteId topmost_passed_by(SiteId site) const;
  [[nodiscard]] Detour detour_around(SiteId top) const;
  [[nodiscard]] SiteId source_for(SiteId site, std::map<SiteId, Detour>& detours) const;

  std::string item_;
  Network& network_;
  const Forest& forest_;
  Version version_;
  std::unordered_map<SiteId, Copy> copies_;
  std::set<SiteId> due_;  // with every site that is fetching
  std::map<SiteId, Time> paused_;
  std::map<SiteId, std::vector<SiteId>> waiting_;  // by source
  // Exact for the sites that are not due. They are rebuilt when the next update needs them, not with every join.
  PriorityLists lists_;
  bool lists_are_stale_ = true;
};

}  // namespace airpatch::fanout
