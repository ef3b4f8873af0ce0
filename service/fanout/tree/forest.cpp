#include "service/fanout/tree/forest.h"

#include <algorithm>
#include <utility>

#include "common/limits.h"

namespace airpatch::fanout {

Shape Shape::for_bytes(std::size_t children, std::size_t trees) {
  Shape shape{children};
  for (std::uint64_t bound = kMiB; shape.bounds.size() + 1 < trees; bound *= 16) shape.bounds.push_back(bound);
  return shape;
}

Forest::Forest(Shape shape) : shape_(std::move(shape)), random_(shape_.seed) { nodes_[kOrigin] = {}; }

std::vector<SiteId> Forest::children_of(SiteId site) const {
  std::vector<SiteId> children = at(site).equals;
  children.insert(children.end(), at(site).ordered.begin(), at(site).ordered.end());
  return children;
}

std::size_t Forest::depth_of(SiteId site) const {
  std::size_t depth = 0;
  for (; site != kOrigin; site = at(site).parent) ++depth;
  return depth;
}

std::size_t Forest::tree_of(std::uint64_t threshold) const {
  return static_cast<std::size_t>(std::ranges::upper_bound(shape_.bounds, threshold) - shape_.bounds.begin());
}

std::vector<SiteId> Forest::sites() const {
  std::vector<SiteId> found;
  for (std::vector<SiteId> next{kOrigin}; !next.empty();) {
    const SiteId site = next.back();
    next.pop_back();
    if (site != kOrigin) found.push_back(site);
    const std::vector<SiteId> children = children_of(site);
    next.insert(next.end(), children.rbegin(), children.rend());
  }
  return found;
}

std::vector<SiteId>& Forest::siblings_of(SiteId site) {
  Node& parent = node(at(site).parent);
  return std::ranges::count(parent.equals, site) > 0 ? parent.equals : parent.ordered;
}

void Forest::adopt(SiteId parent, const std::vector<SiteId>& children) {
  for (const SiteId child : children) node(child).parent = parent;
  upkeep_messages_ += children.size();
}

void Forest::join(SiteId site, std::uint64_t threshold) {
  nodes_[site] = {threshold};
  const auto [root, is_first] = roots_.try_emplace(threshold, site);
  is_first ? join_ordered(site) : join_equals(site, root->second);
  // The request goes to the origin and down to the parent, which answers.
  upkeep_messages_ += depth_of(site) + 1;
}

// Always into the smallest subtree, which keeps the depth logarithmic.
void Forest::join_equals(SiteId site, SiteId root) {
  SiteId parent = root;
  for (; ++node(parent).equal_count, at(parent).equals.size() == shape_.children;) {
    parent = std::ranges::min(at(parent).equals, {}, [&](SiteId child) { return at(child).equal_count; });
  }
  node(parent).equals.push_back(site);
  node(site).parent = parent;
}

// Steps 1, 4 and 5 of section 4.3.1.
void Forest::join_ordered(SiteId site) {
  std::vector<SiteId>& trees = node(kOrigin).ordered;
  const std::size_t tree = tree_of(at(site).threshold);
  const auto root = std::ranges::lower_bound(trees, tree, {}, [&](SiteId top) { return tree_of(at(top).threshold); });
  if (root == trees.end() || tree_of(at(*root).threshold) != tree) {
    trees.insert(root, site);
    return;
  }
  for (SiteId here = *root;; here = random_of(at(here).ordered)) {
    if (at(site).threshold < at(here).threshold) {
      take_ordered_place(site, here);
      std::swap(site, here);  // the displaced site is now the one that looks for a place
    }
    if (at(here).ordered.size() < shape_.children) {
      node(here).ordered.push_back(site);
      node(site).parent = here;
      upkeep_messages_ += depth_of(here);  // those above learn of the threshold
      return;
    }
  }
}

// `holder` keeps its equal tree, and is left without a place.
void Forest::take_ordered_place(SiteId mover, SiteId holder) {
  std::ranges::replace(siblings_of(holder), holder, mover);
  node(mover).parent = at(holder).parent;
  node(mover).ordered = std::exchange(node(holder).ordered, {});
  adopt(mover, at(mover).ordered);
  upkeep_messages_ += 2;  // the handover, and the parent
}

void Forest::leave(SiteId site) {
  const std::uint64_t threshold = at(site).threshold;
  const bool is_root = roots_.at(threshold) == site;
  if (is_root && at(site).equals.empty()) {
    leave_ordered(site);
    roots_.erase(threshold);
  } else if (const SiteId leaf = detach_equal_leaf(site); leaf != site) {
    // Step 1 of section 4.3.2.
    take_ordered_place(leaf, site);
    node(leaf).equals = at(site).equals;
    node(leaf).equal_count = at(site).equal_count;
    adopt(leaf, at(leaf).equals);
    if (is_root) roots_[threshold] = leaf;
  }
  nodes_.erase(site);
}

// Takes a leaf from the largest subtree below `site`, or `site` itself if it is one.
SiteId Forest::detach_equal_leaf(SiteId site) {
  SiteId leaf = site;
  for (; !at(leaf).equals.empty(); ++upkeep_messages_) {
    leaf = std::ranges::max(at(leaf).equals, {}, [&](SiteId child) { return at(child).equal_count; });
  }
  std::erase(siblings_of(leaf), leaf);
  ++upkeep_messages_;
  for (SiteId above = leaf; above != roots_.at(at(site).threshold);) {
    above = at(above).parent;
    --node(above).equal_count;
  }
  return leaf;
}

// Steps 2 and 3 of section 4.3.2.
void Forest::leave_ordered(SiteId site) {
  SiteId leaf = site;
  for (; !at(leaf).ordered.empty(); ++upkeep_messages_) leaf = random_of(at(leaf).ordered);
  upkeep_messages_ += depth_of(leaf);  // those above learn that a threshold has gone
  std::erase(siblings_of(leaf), leaf);
  if (leaf == site) return;
  take_ordered_place(leaf, site);
  sift_down(leaf);
}

void Forest::sift_down(SiteId site) {
  while (!at(site).ordered.empty()) {
    const SiteId least = std::ranges::min(at(site).ordered, {}, [&](SiteId child) { return at(child).threshold; });
    if (at(least).threshold > at(site).threshold) return;
    std::vector<SiteId> below = std::exchange(node(least).ordered, {});
    std::erase(node(site).ordered, least);
    take_ordered_place(least, site);
    node(least).ordered.push_back(site);
    node(site).parent = least;
    node(site).ordered = std::move(below);
    adopt(site, at(site).ordered);
  }
}

}  // namespace airpatch::fanout
