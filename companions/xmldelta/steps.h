// Reads a mapping one list of siblings at a time. Partners borrows the mapping's trees.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "companions/xmldelta/mapping.h"

namespace airpatch::xml {

// Some old siblings, as indices into their list, and the new siblings that take their place.
struct Step {
  enum class Kind : std::uint8_t {
    pair,     // one node and its partner
    replace,  // nothing here has a partner; either side may be empty
    regroup,  // partners lie beneath nodes that are deleted or inserted
  };
  Kind kind;
  std::size_t first, end;
  Siblings written;
};

// The pairs of a mapping that a stylesheet can rely on.
class Partners {
 public:
  explicit Partners(const Mapping& mapping);

  [[nodiscard]] NodeId old_of(NodeId new_node) const { return old_of_[new_node]; }
  // The first new node from here on that has a partner, or the size of the tree.
  [[nodiscard]] NodeId next_paired(NodeId new_node) const { return next_paired_[new_node]; }
  // Of the nodes that match, without white space.
  [[nodiscard]] std::size_t matched_bytes(Siblings nodes) const {
    return matched_bytes_[nodes.end] - matched_bytes_[nodes.first];
  }

  // The two lists must hold each other's partners.
  [[nodiscard]] std::vector<Step> steps(std::span<const NodeId> old_nodes, Siblings new_nodes) const;

 private:
  const Tree& before_;
  const Tree& after_;
  std::vector<NodeId> old_of_;
  std::vector<NodeId> next_paired_;
  std::vector<NodeId> last_paired_;
  std::vector<std::uint32_t> matched_bytes_;
};

}  // namespace airpatch::xml
