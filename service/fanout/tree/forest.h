// The shape of the update propagation trees (Watanabe, Kanzaki, Hara and Nishio, sections 4.1 and 4.3).
#pragma once

#include <cstdint>
#include <map>
#include <random>
#include <unordered_map>
#include <vector>

namespace airpatch::fanout {

// Names one stay of a site: one that returns gets a new number.
using SiteId = std::uint64_t;
inline constexpr SiteId kOrigin = 0;

struct Shape {
  std::size_t children = 2;  // the paper's n
  // Ascending. Each is the least threshold of the next condition-ordered tree, so G is one more than their count.
  std::vector<std::uint64_t> bounds{};
  std::uint32_t seed = 1;  // of the paper's random choices, so that the same events give the same trees

  // For distances in bytes: the second tree starts at 1 MiB, and each later one at 16 times the one before.
  static Shape for_bytes(std::size_t children, std::size_t trees);
};

// Sites with equal thresholds form an n-ary tree. The roots of those trees form the condition-ordered trees, n-ary
// too, in which a parent's threshold is below its children's. Their roots are the origin's children.
class Forest {
 public:
  struct Node {
    std::uint64_t threshold = 0;
    SiteId parent = kOrigin;
    std::vector<SiteId> equals{};   // children with this threshold
    std::vector<SiteId> ordered{};  // children with larger ones; only the root of an equal tree has any
    std::size_t equal_count = 1;    // this site, and those below it with its threshold
  };

  explicit Forest(Shape shape);

  void join(SiteId site, std::uint64_t threshold);
  void leave(SiteId site);

  [[nodiscard]] const Shape& shape() const { return shape_; }
  [[nodiscard]] bool has(SiteId site) const { return nodes_.contains(site); }
  [[nodiscard]] const Node& at(SiteId site) const { return nodes_.at(site); }
  [[nodiscard]] std::vector<SiteId> children_of(SiteId site) const;
  [[nodiscard]] std::size_t depth_of(SiteId site) const;  // 1 for a child of the origin
  [[nodiscard]] std::size_t tree_of(std::uint64_t threshold) const;
  // Every site, each before those below it.
  [[nodiscard]] std::vector<SiteId> sites() const;
  // How many messages the joins and leaves would have taken if the sites kept the trees among themselves, as in the
  // paper: one for each hop of a request, and one for each site that must learn of a change.
  [[nodiscard]] std::uint64_t upkeep_messages() const { return upkeep_messages_; }

 private:
  Node& node(SiteId site) { return nodes_.at(site); }
  std::vector<SiteId>& siblings_of(SiteId site);
  SiteId random_of(const std::vector<SiteId>& sites) { return sites[random_() % sites.size()]; }
  void adopt(SiteId parent, const std::vector<SiteId>& children);

  void join_equals(SiteId site, SiteId root);
  void join_ordered(SiteId site);
  void take_ordered_place(SiteId mover, SiteId holder);
  SiteId detach_equal_leaf(SiteId site);
  void leave_ordered(SiteId site);
  void sift_down(SiteId site);

  Shape shape_;
  std::unordered_map<SiteId, Node> nodes_;
  std::map<std::uint64_t, SiteId> roots_;  // of the equal trees, by threshold
  std::minstd_rand random_;
  std::uint64_t upkeep_messages_ = 0;
};

}  // namespace airpatch::fanout
