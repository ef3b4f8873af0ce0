#include "companions/xmldelta/tree.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <optional>
#include <utility>

#include "common/error.h"
#include "companions/xmldelta/readings.h"

namespace airpatch::xml {
namespace {

using Escapes = std::array<const char*, 256>;

constexpr Escapes escapes(std::initializer_list<std::pair<char, const char*>> more) {
  Escapes table{};
  table['&'] = "&amp;";
  table['<'] = "&lt;";
  table['\r'] = "&#xD;";
  for (const auto& [character, escape] : more) table[static_cast<unsigned char>(character)] = escape;
  return table;
}

void append_escaped(std::string& out, std::string_view text, const Escapes& table) {
  std::size_t done = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (const char* escape = table[static_cast<unsigned char>(text[at])]) {
      out.append(text, done, at - done).append(escape);
      done = at + 1;
    }
  }
  out.append(text, done);
}

std::optional<NodeKind> kind_of(const xmlNode& node) {
  switch (node.type) {
    case XML_ELEMENT_NODE:
      return NodeKind::element;
    case XML_TEXT_NODE:
      return NodeKind::text;
    case XML_COMMENT_NODE:
      return NodeKind::comment;
    case XML_PI_NODE:
      return NodeKind::instruction;
    default:
      return std::nullopt;
  }
}

std::uint64_t binding_hash(std::string_view prefix, std::string_view uri) {
  return uri.empty() ? 0 : mix(hash_of(prefix), hash_of(uri));
}

// Writes the canonical form, and with `nodes` indexes it.
class Canonicalizer {
 public:
  Canonicalizer(const Source& source, std::vector<Node>* nodes) : source_(source), nodes_(nodes) {
    text.reserve(source.bytes.size() + source.bytes.size() / 8);
  }

  void write_document(xmlDoc& document) {
    if (nodes_) nodes_->emplace_back().source = as_node(document);
    write_children(*as_node(document), kDocumentNode, 0, 0);
  }

  std::string text;
  std::vector<Scope> scopes{1};

 private:
  [[nodiscard]] std::uint32_t offset() const { return static_cast<std::uint32_t>(text.size()); }

  [[nodiscard]] std::string_view bound_uri(std::uint32_t scope, std::string_view prefix) const {
    for (; scope != 0; scope = scopes[scope].outer) {
      const auto found = scopes[scope].declared.find(prefix);
      if (found != scopes[scope].declared.end()) return found->second;
    }
    return "";
  }

  std::uint32_t enter_scope(const xmlNode& element, std::uint32_t outer) {
    if (!element.nsDef) return outer;
    Scope scope{outer, scopes[outer].hash, {}};
    for (const xmlNs* space = element.nsDef; space; space = space->next) {
      const std::string_view before = bound_uri(outer, prefix_of(space));
      if (before == uri_of(space) || prefix_of(space) == "xml") continue;
      scope.declared.emplace(prefix_of(space), uri_of(space));
      scope.hash += binding_hash(prefix_of(space), uri_of(space)) - binding_hash(prefix_of(space), before);
    }
    if (scope.declared.empty()) return outer;
    for (const auto& [prefix, uri] : scope.declared) append_declaration(text, prefix, uri);
    scopes.push_back(std::move(scope));
    return static_cast<std::uint32_t>(scopes.size() - 1);
  }

  [[noreturn]] void refuse(std::string_view cause) const { throw Error(ErrorKind::input, source_.name, cause); }

  void write_name(const auto& node) {
    if (node.ns && node.ns->prefix) text.append(prefix_of(node.ns)).push_back(':');
    text += view(node.name);
  }

  std::uint32_t write_start_tag(const xmlNode& element, std::uint32_t outer) {
    text += '<';
    write_name(element);
    const std::uint32_t scope = enter_scope(element, outer);
    attributes_.clear();
    for (const xmlAttr* attribute = element.properties; attribute; attribute = attribute->next) {
      attributes_.push_back(attribute);
    }
    std::ranges::sort(attributes_, {}, [](const xmlAttr* one) { return std::pair(uri_of(one->ns), view(one->name)); });
    for (const xmlAttr* attribute : attributes_) {
      text += ' ';
      write_name(*attribute);
      text += "=\"";
      append_value(text, value_of(*attribute));
      text += '"';
    }
    text += '>';
    return scope;
  }

  void write_leaf(const xmlNode& leaf, NodeKind kind) {
    const std::string_view content = view(leaf.content);
    if (kind == NodeKind::text) {
      append_text(text, content);
    } else if (kind == NodeKind::comment) {
      text.append("<!--").append(content).append("-->");
    } else {
      text.append("<?").append(view(leaf.name)).append(content.empty() ? "" : " ").append(content).append("?>");
    }
  }

  void write_node(const xmlNode& source, NodeKind kind, NodeId parent, std::uint32_t outer, std::size_t depth) {
    const std::uint32_t begin = offset();
    std::uint32_t scope = outer;
    if (kind == NodeKind::element) {
      scope = write_start_tag(source, outer);
    } else {
      write_leaf(source, kind);
    }
    const auto id = static_cast<NodeId>(nodes_ ? nodes_->size() : 0);
    if (nodes_) {
      Node& node = nodes_->emplace_back();
      node.label = node.hash = hash_of(std::string_view(text).substr(begin));
      node.source = &source;
      node.parent = parent;
      node.end = id + 1;
      node.scope = scope;
      node.text_begin = begin;
      node.head_end = offset();
      node.kind = kind;
      node.is_blank = kind == NodeKind::text && is_blank(view(source.content));
      node.has_declarations = scope != outer;
      node.has_misread = has_reading(source, Reading::defaulted);
    }
    if (kind == NodeKind::element) {
      // Entities can nest elements deeper than the parser sees.
      if (depth == limits::kMaxDepth) refuse(fmt::format("elements nest deeper than the limit of {}", depth));
      write_children(source, id, scope, depth + 1);
      text += "</";
      write_name(source);
      text += '>';
    }
    if (nodes_) (*nodes_)[id].text_end = offset();
  }

  void write_children(const xmlNode& source, NodeId id, std::uint32_t scope, std::size_t depth) {
    bool is_past_root = false;
    for (const xmlNode* child = source.children; child; child = child->next) {
      const std::optional<NodeKind> kind = kind_of(*child);
      if (!kind) continue;
      if (depth == 0 && is_past_root) text += '\n';
      write_node(*child, *kind, id, scope, depth);
      is_past_root = is_past_root || kind == NodeKind::element;
      if (depth == 0 && !is_past_root) text += '\n';
    }
    if (nodes_) gather_children(*nodes_, id);
  }

  static void gather_children(std::vector<Node>& nodes, NodeId id) {
    Node& parent = nodes[id];
    parent.end = static_cast<NodeId>(nodes.size());
    std::array<std::uint32_t, 5> counts{};
    std::uint32_t row = 0;
    for (NodeId at = id + 1; at < parent.end; at = nodes[at].end) {
      Node& child = nodes[at];
      child.position = ++parent.children;
      child.ordinal = ++counts[static_cast<std::size_t>(child.kind)];
      row = child.kind == NodeKind::element ? 0 : row + 1;
      parent.has_long_row = parent.has_long_row || row > limits::kLongestSortedRow;
      parent.hash = mix(parent.hash, child.hash);
      parent.has_declarations = parent.has_declarations || child.has_declarations;
      parent.has_misread = parent.has_misread || child.has_misread;
    }
    for (NodeId at = id + 1; at < parent.end && !parent.has_long_row; at = nodes[at].end) {
      if (counts[static_cast<std::size_t>(nodes[at].kind)] == 1) nodes[at].ordinal = 0;
    }
  }

  const Source& source_;
  std::vector<Node>* nodes_;
  std::vector<const xmlAttr*> attributes_;
};

}  // namespace

Tree::Tree(const Source& source, Dialect dialect) : document_(parse(source, limits::kDocument, dialect)) {
  std::size_t count = 0;
  for_each_node(as_node(*document_), [&](const xmlNode& /*node*/) { ++count; });
  nodes_.reserve(count);
  Canonicalizer canonicalizer(source, &nodes_);
  canonicalizer.write_document(*document_);
  canonical_ = std::move(canonicalizer.text);
  scopes_ = std::move(canonicalizer.scopes);
  while (nodes_[root_].kind != NodeKind::element) ++root_;
}

std::vector<NodeId> Tree::list(Siblings siblings) const {
  std::vector<NodeId> ids;
  for (NodeId id = siblings.first; id < siblings.end; id = nodes_[id].end) ids.push_back(id);
  return ids;
}

std::string_view Tree::head(NodeId id) const {
  return std::string_view(canonical_).substr(nodes_[id].text_begin, nodes_[id].head_end - nodes_[id].text_begin);
}

const Bindings& Tree::declared(NodeId element) const {
  const Node& node = nodes_[element];
  return scopes_[node.scope == nodes_[node.parent].scope ? 0 : node.scope].declared;
}

Bindings Tree::in_scope(std::uint32_t scope) const {
  Bindings bindings;
  for (; scope != 0; scope = scopes_[scope].outer) {
    bindings.insert(scopes_[scope].declared.begin(), scopes_[scope].declared.end());
  }
  bindings.emplace("", "");
  return bindings;
}

std::string canonical_form(const Source& source) {
  const Document document = parse(source);
  Canonicalizer canonicalizer(source, nullptr);
  canonicalizer.write_document(*document);
  return std::move(canonicalizer.text);
}

void append_text(std::string& out, std::string_view text) {
  static constexpr Escapes kInText = escapes({{'>', "&gt;"}});
  append_escaped(out, text, kInText);
}

void append_value(std::string& out, std::string_view value) {
  static constexpr Escapes kInValue = escapes({{'"', "&quot;"}, {'\t', "&#x9;"}, {'\n', "&#xA;"}});
  append_escaped(out, value, kInValue);
}

void append_attribute(std::string& out, std::string_view name, std::string_view value) {
  out.append(" ").append(name).append("=\"");
  append_value(out, value);
  out += '"';
}

void append_declaration(std::string& out, std::string_view prefix, std::string_view uri) {
  append_attribute(out, prefix.empty() ? "xmlns" : "xmlns:" + std::string(prefix), uri);
}

bool is_blank(std::string_view text) {
  return std::ranges::all_of(text, [](char one) { return one == ' ' || one == '\n' || one == '\t' || one == '\r'; });
}

}  // namespace airpatch::xml
