#include "companions/xmldelta/writer.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "companions/xmldelta/addresses.h"
#include "companions/xmldelta/edits.h"
#include "companions/xmldelta/readings.h"
#include "companions/xmldelta/steps.h"

namespace airpatch::xml {
namespace {

// Content that matched is taken from the base, unless repeating it saves more than this.
constexpr std::size_t kRepeatPenaltyPerByte = 32;
constexpr std::size_t kMostRepeatPenalty = 256;
constexpr std::size_t kShortestKeptText = 64;  // the instruction that keeps it has about 45 bytes
constexpr std::size_t kLongestBridgedBlank = 32;
constexpr std::size_t kLongestSearch = 2048;
constexpr std::size_t kTemplateBytes = 60;  // without the pattern, for a node that is only copied

bool continues_character(char byte) { return (byte & 0xC0) == 0x80; }
std::size_t characters_in(std::string_view text) {
  return text.size() - static_cast<std::size_t>(std::ranges::count_if(text, continues_character));
}

// Takes a long common start and end from the old value, which `path` selects.
Code splice(const Xslt& xslt, std::string_view path, std::string_view from, std::string_view to) {
  // Processors written in Java count a character beyond U+FFFF as two.
  if (std::ranges::any_of(from, [](char byte) { return (byte & 0xF8) == 0xF0; })) return xslt.text(to);
  auto head = static_cast<std::size_t>(std::ranges::mismatch(from, to).in2 - to.begin());
  while (head < to.size() && continues_character(to[head])) --head;
  if (head < kShortestKeptText) head = 0;
  std::size_t tail = 0;
  while (head + tail < std::min(from.size(), to.size()) && from[from.size() - 1 - tail] == to[to.size() - 1 - tail])
    ++tail;
  while (tail > 0 && continues_character(to[to.size() - tail])) --tail;
  if (tail < kShortestKeptText) tail = 0;
  Code code;
  if (head > 0)
    code += xslt.select("value-of", fmt::format("substring({},1,{})", path, characters_in(from.substr(0, head))));
  code += xslt.text(to.substr(head, to.size() - head - tail));
  if (tail > 0) {
    code += xslt.select("value-of",
                        fmt::format("substring({},{})", path, characters_in(from.substr(0, from.size() - tail)) + 1));
  }
  return code;
}

bool has_prefixed_attribute(const xmlNode& element) {
  for (const xmlAttr* attribute = element.properties; attribute; attribute = attribute->next) {
    if (attribute->ns && prefix_of(attribute->ns) != "xml") return true;
  }
  return false;
}

class Writer {
 public:
  Writer(const Mapping& mapping, Xslt& xslt, Literals& literals, bool with_patterns)
      : mapping_(mapping),
        before_(*mapping.before),
        after_(*mapping.after),
        partners_(mapping),
        xslt_(xslt),
        literals_(literals),
        with_patterns_(with_patterns) {}

  Splice children(NodeId from, NodeId to) {
    if (!has_reading(*before_[from].source, Reading::miscounted)) {
      return siblings(from, before_.list(before_.children(from)), after_.children(to), with_patterns_);
    }
    // Only the elements here can be found by position, and each takes a search.
    Splice splice;
    for (const NodeId child : after_.list(after_.children(to))) {
      const NodeId old_child = partners_.old_of(child);
      const bool is_found = old_child != kNoNode && before_[old_child].parent == from &&
                            after_[child].kind == NodeKind::element && before_[old_child].position <= kLongestSearch;
      splice.code += is_found ? siblings(from, {old_child}, after_.subtree(child), false).code
                              : literals_.nodes(after_.subtree(child));
    }
    return splice;
  }

 private:
  // Whether a copy from the one scope brings no namespace that the other lacks.
  bool can_copy(std::uint32_t old_scope, std::uint32_t new_scope) {
    const std::pair hashes(before_.scopes()[old_scope].hash, after_.scopes()[new_scope].hash);
    if (hashes.first == hashes.second) return true;
    const auto [entry, is_new] = copyable_.emplace(hashes, false);
    if (is_new) entry->second = std::ranges::includes(after_.in_scope(new_scope), before_.in_scope(old_scope));
    return entry->second;
  }

  // Writes the nodes out instead, where that is much smaller than editing the old ones.
  Splice or_literal(Splice splice, Siblings written) {
    if (!splice.code.reads_base) return splice;
    const std::size_t cost = splice.is_identity ? splice.code.template_bytes : splice.code.size();
    std::size_t least = std::min(kMostRepeatPenalty, kRepeatPenaltyPerByte * partners_.matched_bytes(written));
    const std::size_t penalty = least;
    for (NodeId id = written.first; id < written.end; id = after_[id].end) least += after_.bytes(id) / 2;
    if (least >= cost) return splice;
    Code literal = literals_.nodes(written);
    return literal.size() + penalty < cost ? Splice{0, 0, std::move(literal)} : std::move(splice);
  }

  [[nodiscard]] Code edit_attributes(NodeId from, NodeId to) const {
    const AttributeChanges changes(*before_[from].source, *after_[to].source);
    Code code;
    if (changes.kept > 0) {
      std::string path = "@*";
      for (const xmlAttr* attribute : changes.removed) path += "[name()!='" + qualified_name(*attribute) + "']";
      code += xslt_.select("copy-of", path);
    }
    for (const auto& [was, now] : changes.written) {
      const std::string name = qualified_name(*now);
      const bool has_plain_name = now->ns == nullptr && characters_in(name) == name.size();
      code +=
          literals_.attribute(*now, was && has_plain_name ? splice(xslt_, "@" + name, value_of(*was), value_of(*now))
                                                          : xslt_.text(value_of(*now)));
    }
    return code;
  }

  Splice element(NodeId from, NodeId to) {
    Splice splice = children(from, to);
    const bool is_in_scope = can_copy(before_[from].scope, after_[to].scope);
    const bool can_copy_tag = is_in_scope && before_.declared(from) == after_.declared(to) &&
                              qualified_name(*before_[from].source) == qualified_name(*after_[to].source);
    const bool has_all_attributes = !has_reading(*before_[from].source, Reading::defaulted);
    splice.is_identity =
        splice.is_identity && can_copy_tag && has_all_attributes && before_[from].label == after_[to].label;
    const bool can_edit = has_all_attributes && (is_in_scope || !has_prefixed_attribute(*before_[from].source));
    Code edited = edit_attributes(from, to);
    const std::size_t written_bytes = literals_.element(to, true, text_code("-")).size();
    const std::size_t tag_bytes = literals_.element(to, false, text_code("-")).size();
    const std::size_t copy_bytes = can_copy_tag ? xslt_.copy(text_code("-")).size() : tag_bytes + 1;
    if (!splice.is_identity && (!can_edit || written_bytes <= edited.size() + std::min(tag_bytes, copy_bytes))) {
      splice.code = literals_.element(to, true, splice.code);
    } else {
      edited += splice.code;
      splice.code = splice.is_identity || copy_bytes <= tag_bytes ? xslt_.copy(std::move(edited))
                                                                  : literals_.element(to, false, edited);
    }
    return splice;
  }

  // For a pair that cannot simply be kept. The old node is the context.
  Splice edit(NodeId from, NodeId to) {
    const NodeKind kind = after_[to].kind;
    if (kind == NodeKind::element) return or_literal(element(from, to), after_.subtree(to));
    if (kind == NodeKind::instruction) return {0, 0, literals_.nodes(after_.subtree(to))};
    Code text = splice(xslt_, ".", view(before_[from].source->content), view(after_[to].source->content));
    return {0, 0, kind == NodeKind::text ? std::move(text) : literals_.comment(std::move(text))};
  }

  // New siblings whose partners, if any, lie at or after `context`.
  Code regroup(NodeId context, Siblings written) {
    Code code;
    for (NodeId to = written.first; to < written.end;) {
      const NodeId from = partners_.old_of(to);
      if (from == kNoNode) {
        code += partners_.next_paired(to) >= after_[to].end
                    ? literals_.nodes(after_.subtree(to))
                    : xslt_.call_if_deep(literals_.element(to, true, regroup(context, after_.children(to))));
        to = after_[to].end;
        continue;
      }
      // Siblings that were siblings before are taken together.
      const NodeId parent = before_[from].parent;
      NodeId last = to;
      for (NodeId next = to; next < written.end; next = after_[next].end) {
        const NodeId paired = partners_.next_paired(next);
        if (paired >= written.end || partners_.old_of(paired) >= before_[parent].end) break;
        if (paired == next && before_[partners_.old_of(next)].parent == parent) last = next;
      }
      const auto old_nodes = before_.list({from, before_[partners_.old_of(last)].end});
      code += siblings(context, old_nodes, {to, after_[last].end}, false).code;
      to = after_[last].end;
    }
    return code;
  }

  // Splices that read nothing of the base are joined, also across a little white space.
  void add_splice(Sequence& sequence, Splice splice) const {
    if (!sequence.splices.empty() && !sequence.splices.back().code.reads_base && !splice.code.reads_base) {
      Splice& last = sequence.splices.back();
      if (last.end + 1 == splice.first && before_[sequence.nodes[last.end]].is_blank &&
          before_.bytes(sequence.nodes[last.end]) <= kLongestBridgedBlank) {
        last.code += xslt_.text(view(before_[sequence.nodes[last.end++]].source->content));
      }
      if (last.end == splice.first) {
        last.code += splice.code;
        last.end = splice.end;
        return;
      }
    }
    sequence.splices.push_back(std::move(splice));
  }

  // The result is an identity if it leaves all to patterns.
  Splice siblings(NodeId context, const std::vector<NodeId>& old_nodes, Siblings written, bool may_use_patterns) {
    if (old_nodes.empty() || written.first == written.end) return {0, 0, literals_.nodes(written)};
    const std::uint32_t scope = after_[after_[written.first].parent].scope;
    const bool must_rebuild = !can_copy(before_[before_[old_nodes[0]].parent].scope, scope);
    Sequence sequence{before_, xslt_, literals_, context, old_nodes, std::nullopt, {}};
    if (must_rebuild &&
        std::ranges::any_of(old_nodes, [&](NodeId id) { return before_[id].kind == NodeKind::element; })) {
      sequence.rebuilt_scope = scope;
    }
    for (const Step& step : partners_.steps(old_nodes, written)) {
      Splice splice;
      if (step.kind == Step::Kind::replace) {
        splice.code = literals_.nodes(step.written);
      } else if (const NodeId from = old_nodes[step.first]; step.kind == Step::Kind::regroup) {
        const bool is_unwrapped =
            step.end == step.first + 1 && partners_.old_of(partners_.next_paired(step.written.first)) != from;
        Code code = is_unwrapped ? siblings(from, before_.list(before_.children(from)), step.written, false).code
                                 : regroup(from, step.written);
        splice = or_literal({0, 0, std::move(code)}, step.written);
      } else if (mapping_.are_equal(from, step.written.first) && !before_[from].has_misread &&
                 !(must_rebuild && before_[from].has_declarations)) {
        continue;
      } else {
        splice = edit(from, step.written.first);
      }
      // Where the node is another splice's base, or is dropped by one, the identity template is not reached.
      add_splice(sequence, {step.first, step.end, xslt_.call_if_deep(std::move(splice.code)),
                            splice.is_identity && may_use_patterns});
    }
    Splice best{0, 0, sequence.has_few_runs() ? sequence.by_runs() : sequence.by_search()};
    if (sequence.splices.empty()) return best;
    if (may_use_patterns && !must_rebuild) {
      Code rules = sequence.by_patterns();
      // A parent that matches then needs no template of its own.
      const bool saves_parent = before_[context].label == after_[after_[written.first].parent].label;
      const std::size_t saved =
          saves_parent ? rules.text.size() + kTemplateBytes + pattern_of(before_, context).size() : 0;
      if (best.code.reads_base && rules.size() < best.code.size() + saved) {
        best = {0, 0, std::move(rules), true};
      }
    } else if (sequence.has_few_runs() && sequence.splices.size() > 1 &&
               old_nodes.size() == before_[context].children && old_nodes[0] == context + 1) {
      if (Code search = sequence.by_search(); search.size() < best.code.size()) best.code = std::move(search);
    }
    return best;
  }

  const Mapping& mapping_;
  const Tree& before_;
  const Tree& after_;
  Partners partners_;
  Xslt& xslt_;
  Literals& literals_;
  bool with_patterns_;
  std::map<std::pair<std::uint64_t, std::uint64_t>, bool> copyable_;
};

}  // namespace

Splice write_document(const Mapping& mapping, Xslt& xslt, Literals& literals, bool with_patterns) {
  return Writer(mapping, xslt, literals, with_patterns).children(kDocumentNode, kDocumentNode);
}

}  // namespace airpatch::xml
