#include "companions/xmldelta/sequence.h"

#include <fmt/core.h>

#include <set>
#include <utility>

#include "companions/xmldelta/addresses.h"

namespace airpatch::xml {
namespace {

constexpr std::size_t kFewSplices = 4;
constexpr std::size_t kFewVisits = 2048;
constexpr std::size_t kSplicesTestedInTurn = 6;

}  // namespace

Code Sequence::keep(std::string_view path) const {
  return rebuilt_scope ? literals.rebuild(path, *rebuilt_scope) : xslt.select("copy-of", path);
}

bool Sequence::is_walked(std::span<const NodeId> run) const {
  return !rebuilt_scope && is_near_run(base, context, run);
}

Code Sequence::keep(std::span<const NodeId> run) const {
  if (run.empty()) return {};
  if (run.size() == 1 || !is_walked(run)) return keep(path_to_run(base, context, run));
  return xslt.at(path_to(base, context, run[0]), xslt.copy_run(run.size()));
}

// New content that replaces nothing is merged into a neighbour's splice, or makes one of a neighbour that stays.
std::vector<Splice> Sequence::with_base_nodes() const {
  std::vector<Splice> merged;
  Code waiting;
  for (auto splice = splices.begin(); splice != splices.end(); ++splice) {
    if (splice->first < splice->end) {
      merged.push_back({splice->first, splice->end, waiting, splice->is_identity && waiting.text.empty()});
      merged.back().code += splice->code;
      waiting = {};
    } else if (!merged.empty() && merged.back().end == splice->first) {
      merged.back().code += splice->code;
      merged.back().is_identity = false;
    } else if (splice + 1 != splices.end() && splice[1].first == splice->first) {
      waiting = splice->code;
    } else {
      const bool is_first = splice->first == 0;
      const std::size_t index = is_first ? 0 : splice->first - 1;
      const Code self = base[nodes[index]].kind == NodeKind::element ? keep(".") : xslt.copy();
      merged.push_back({index, index + 1, is_first ? splice->code : self});
      merged.back().code += is_first ? self : splice->code;
    }
  }
  return merged;
}

Code Sequence::by_patterns() const {
  Code code = xslt.instruction("apply-templates");
  code.reads_base = code.needs_identity = true;
  std::set<std::string> bodies;
  const auto add_rule = [&](std::size_t index, const Code& body) {
    code.add_needs_of(xslt.rule(pattern_of(base, nodes[index]), body, !bodies.insert(body.text).second));
  };
  for (const Splice& splice : with_base_nodes()) {
    if (splice.is_identity) {
      code.add_needs_of(splice.code);
    } else {
      add_rule(splice.first, splice.code);
    }
    for (std::size_t index = splice.first + 1; index < splice.end; ++index) add_rule(index, {});
  }
  return code;
}

bool Sequence::has_few_runs() const {
  if (nodes.size() > 1 && parent().has_long_row && !is_walked(nodes)) return false;
  return splices.size() <= kFewSplices || nodes.size() <= 2 * kFewSplices ||
         splices.size() * (is_walked(nodes) ? nodes.size() : parent().children) <= kFewVisits;
}

Code Sequence::by_runs() const {
  Code code;
  std::size_t done = 0;
  for (const Splice& splice : splices) {
    code += keep(nodes.subspan(done, splice.first - done));
    if (splice.is_identity) {
      code += xslt.select("apply-templates", path_to(base, context, nodes[splice.first]));
      code.add_needs_of(splice.code);
    } else {
      code += splice.code.reads_base ? xslt.at(path_to(base, context, nodes[splice.first]), splice.code) : splice.code;
    }
    done = splice.end;
  }
  code += keep(nodes.subspan(done));
  return code;
}

Code Sequence::search(std::span<const Splice> some) const {
  Code branches;
  const auto when = [&](const std::string& test, Code code) {
    branches += xslt.instruction("when", attribute_text("test", test), std::move(code));
  };
  if (some.size() > kSplicesTestedInTurn) {
    const std::size_t half = some.size() / 2;
    when(fmt::format("position()<{}", some[half].first + 1), search(some.first(half)));
    branches += xslt.instruction("otherwise", {}, search(some.subspan(half)));
    return xslt.instruction("choose", {}, std::move(branches));
  }
  for (const Splice& splice : some) {
    const bool is_single = splice.end == splice.first + 1;
    if (is_single || !splice.code.text.empty()) when(fmt::format("position()={}", splice.first + 1), splice.code);
    if (!is_single) when(fmt::format("position()>{} and position()<{}", splice.first, splice.end + 1), {});
  }
  branches += xslt.instruction("otherwise", {}, keep("."));
  return xslt.instruction("choose", {}, std::move(branches));
}

Code Sequence::by_search() const {
  std::vector<Splice> all = with_base_nodes();
  if (!parent().has_long_row) return xslt.select("for-each", path_to_run(base, context, nodes), search(all));
  // All of the parent's children are visited then, and those outside the list are dropped.
  const std::size_t skipped = base[nodes[0]].position - 1;
  for (Splice& splice : all) {
    splice.first += skipped;
    splice.end += skipped;
  }
  if (skipped > 0) all.insert(all.begin(), {0, skipped, {}});
  if (skipped + nodes.size() < parent().children) all.push_back({skipped + nodes.size(), parent().children, {}});
  return xslt.at(path_to(base, context, base[nodes[0]].parent),
                 xslt.for_each_child(all.empty() ? keep(".") : search(all)));
}

}  // namespace airpatch::xml
