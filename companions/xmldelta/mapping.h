// What matching yields and a stylesheet is written from. A Mapping borrows both of its trees.
#pragma once

#include <vector>

#include "companions/xmldelta/tree.h"

namespace airpatch::xml {

// Which node became which. It keeps order, ancestry and kind. A pair matches if its labels are equal,
// and is a change if they are not.
struct Mapping {
  Mapping(const Tree& old_version, const Tree& new_version)
      : before(&old_version), after(&new_version), old_of(new_version.size(), kNoNode) {
    old_of[kDocumentNode] = kDocumentNode;
  }

  void pair_equal_subtrees(NodeId old_node, NodeId new_node) {
    for (NodeId at = 0; at < after->subtree_size(new_node); ++at) old_of[new_node + at] = old_node + at;
  }

  [[nodiscard]] bool matches(NodeId new_node) const {
    return old_of[new_node] != kNoNode && (*before)[old_of[new_node]].label == (*after)[new_node].label;
  }

  [[nodiscard]] bool are_equal(NodeId old_node, NodeId new_node) const {
    return (*before)[old_node].hash == (*after)[new_node].hash &&
           before->subtree_size(old_node) == after->subtree_size(new_node);
  }

  [[nodiscard]] NodeCounts count() const {
    NodeCounts counts;
    for (NodeId id = 1; id < after->size(); ++id) {
      ++(old_of[id] == kNoNode ? counts.added : matches(id) ? counts.matched : counts.changed);
    }
    counts.deleted = before->size() - 1 - counts.matched - counts.changed;
    return counts;
  }

  const Tree* before;
  const Tree* after;
  std::vector<NodeId> old_of;  // for each new node
  bool is_optimal = false;
};

// Two lists of subtrees, in document order, that are still to be mapped onto each other.
struct Gap {
  std::vector<NodeId> old_roots;
  std::vector<NodeId> new_roots;

  bool operator==(const Gap&) const = default;
};

}  // namespace airpatch::xml
