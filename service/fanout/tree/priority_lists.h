// Which subtrees an update must enter (section 4.2 of the paper).
#pragma once

#include <cstdint>
#include <functional>
#include <unordered_map>
#include <vector>

#include "service/fanout/tree/forest.h"

namespace airpatch::fanout {

enum class Routing : std::uint8_t {
  around,   // only the sites that want an update take it
  through,  // the paper's: those on the way take it too, and an equal tree takes whatever its root does
};

// A site's next-receive condition. The paper writes it as two distances from the origin's value, such as (+2, -12),
// and adjusts them with every update. As the two positions that they lead to, it only changes with the site's copy.
struct Condition {
  SiteId site = kOrigin;
  std::int64_t low = 0;
  std::int64_t high = 0;

  [[nodiscard]] bool is_met_at(std::int64_t position) const { return position <= low || position >= high; }
  bool operator==(const Condition&) const = default;
};

// Tells a parent of the descendants whose conditions can be met before the sender's own.
struct Control {
  SiteId from = kOrigin;
  SiteId to = kOrigin;
  std::vector<Condition> conditions;
};

// Every site's list for one item. A list holds each child's condition, and those that the child's last control
// message named. Borrows the forest, and must be rebuilt after that has changed.
class PriorityLists {
 public:
  PriorityLists(const Forest& forest, Routing routing) : forest_(forest), routing_(routing) {}

  void rebuild(const std::function<std::int64_t(SiteId)>& position_of);
  // Steps 1 to 4 for an update to `position`. Returns the sites that take it, and counts them as holding it.
  std::vector<SiteId> spread(std::int64_t position, bool to_everyone, std::vector<Control>& sent);
  // A site turns out to hold the copy at `position`.
  void correct(SiteId site, std::int64_t position, std::vector<Control>& sent);

  [[nodiscard]] std::vector<Condition> list_of(SiteId site) const;

 private:
  // What a parent's list says of one child.
  struct Branch {
    Condition own;
    std::vector<Condition> sooner{};
  };

  [[nodiscard]] std::vector<SiteId> listed_children_of(SiteId site) const;
  [[nodiscard]] Condition condition_of(SiteId site, std::int64_t position) const;
  [[nodiscard]] std::vector<Condition> sooner_than(const Condition& own) const;
  void take(SiteId site, std::vector<SiteId>& takers) const;

  const Forest& forest_;
  Routing routing_;
  std::unordered_map<SiteId, Branch> branches_;  // by child
};

}  // namespace airpatch::fanout
