// Three ways to turn a list of old siblings into new ones, given the code for each place that differs. A Sequence
// borrows all but its splices.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "companions/xmldelta/code.h"
#include "companions/xmldelta/literals.h"

namespace airpatch::xml {

// Old siblings [first, end) give way to what `code` makes. The first is the base node, and the code's context.
struct Splice {
  std::size_t first = 0;
  std::size_t end = 0;
  Code code;
  bool is_identity = false;  // the identity template does the same, given the code's own templates
};

struct Sequence {
  const Tree& base;
  Xslt& xslt;
  const Literals& literals;
  NodeId context;
  std::span<const NodeId> nodes;
  std::optional<std::uint32_t> rebuilt_scope;  // see Literals::rebuild()
  std::vector<Splice> splices;                 // in order

  // The paper's way: a template for each base node, and the identity template for the rest.
  // The nodes must be all of the context's children.
  [[nodiscard]] Code by_patterns() const;
  // Selects each run that stays. Every run takes a pass over the siblings.
  [[nodiscard]] Code by_runs() const;
  [[nodiscard]] bool has_few_runs() const;
  // One pass, with a binary search for each node's splice.
  [[nodiscard]] Code by_search() const;

 private:
  [[nodiscard]] Code keep(std::string_view path) const;
  [[nodiscard]] Code keep(std::span<const NodeId> run) const;
  [[nodiscard]] bool is_walked(std::span<const NodeId> run) const;
  [[nodiscard]] const Node& parent() const { return base[base[nodes[0]].parent]; }
  [[nodiscard]] std::vector<Splice> with_base_nodes() const;
  [[nodiscard]] Code search(std::span<const Splice> some) const;
};

}  // namespace airpatch::xml
