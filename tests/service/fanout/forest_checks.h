#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <set>

#include "service/fanout/tree/forest.h"

namespace airpatch::fanout::test {

// Exactly these sites are attached, each once, and the order holds.
inline testing::AssertionResult is_sound(const Forest& forest, const std::map<SiteId, std::uint64_t>& thresholds) {
  const std::vector<SiteId> sites = forest.sites();
  if (sites.size() != thresholds.size() || std::set(sites.begin(), sites.end()).size() != sites.size()) {
    return testing::AssertionFailure() << sites.size() << " places for " << thresholds.size() << " sites";
  }
  std::set<std::uint64_t> equal_trees;
  std::set<std::size_t> ordered_trees;
  for (const SiteId site : sites) {
    const Forest::Node& node = forest.at(site);
    const Forest::Node& parent = forest.at(node.parent);
    const bool is_root = std::ranges::count(parent.ordered, site) == 1;
    const std::size_t tree = forest.tree_of(node.threshold);
    bool holds = thresholds.contains(site) && thresholds.at(site) == node.threshold &&
                 std::max(node.equals.size(), node.ordered.size()) <= forest.shape().children;
    if (!is_root) {
      holds &=
          std::ranges::count(parent.equals, site) == 1 && parent.threshold == node.threshold && node.ordered.empty();
    } else if (node.parent == kOrigin) {
      holds &= ordered_trees.insert(tree).second;
    } else {
      holds &= parent.threshold < node.threshold && forest.tree_of(parent.threshold) == tree;
    }
    if (is_root) holds &= equal_trees.insert(node.threshold).second;
    if (!holds) return testing::AssertionFailure() << "site " << site << " is out of place";
  }
  return testing::AssertionSuccess();
}

}  // namespace airpatch::fanout::test
