// A document as an array of nodes in document order, beside its canonical form. A subtree is a stretch of both. A Tree
// owns its document, and the views and pointers that it gives out last as long as it does.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "common/digest.h"
#include "companions/xmldelta/libxml.h"
#include "companions/xmldelta/parser.h"

namespace airpatch::xml {

using NodeId = std::uint32_t;
inline constexpr NodeId kDocumentNode = 0;
inline constexpr NodeId kNoNode = ~NodeId{0};

enum class NodeKind : std::uint8_t { document, element, text, comment, instruction };

struct Node {
  std::uint64_t label = 0;  // a hash of the head, which is an element's start tag and the whole of any other node
  std::uint64_t hash = 0;   // of the subtree
  const xmlNode* source = nullptr;
  NodeId parent = kNoNode;
  NodeId end = 0;              // the first node past the subtree
  std::uint32_t position = 0;  // among its siblings, from 1
  std::uint32_t ordinal = 0;   // among those of its kind, or 0 where a path can leave that out
  std::uint32_t children = 0;
  std::uint32_t scope = 0;
  std::uint32_t text_begin = 0;  // these three are offsets in the canonical form
  std::uint32_t head_end = 0;
  std::uint32_t text_end = 0;
  NodeKind kind = NodeKind::document;
  bool is_blank = false;
  bool has_long_row = false;      // of children, past limits::kLongestSortedRow
  bool has_declarations = false;  // of namespaces, anywhere in the subtree
  bool has_misread = false;       // xsltproc may copy some of the subtree wrongly: see Reading
};

// Prefix to URI. The default namespace has the empty prefix, and the empty URI where there is none.
using Bindings = std::map<std::string_view, std::string_view>;

// The namespaces of an element that changes them.
struct Scope {
  std::uint32_t outer = 0;
  std::uint64_t hash = 0;  // of all that are in scope
  Bindings declared;       // only those that differ from the outer scope's
};

// Consecutive siblings with their subtrees.
struct Siblings {
  NodeId first = 0;
  NodeId end = 0;
};

class Tree {
 public:
  explicit Tree(const Source& source, Dialect dialect = Dialect::as_meant);

  const Node& operator[](NodeId id) const { return nodes_[id]; }
  [[nodiscard]] NodeId size() const { return static_cast<NodeId>(nodes_.size()); }
  [[nodiscard]] NodeId root() const { return root_; }
  [[nodiscard]] NodeId subtree_size(NodeId id) const { return nodes_[id].end - id; }
  [[nodiscard]] Siblings subtree(NodeId id) const { return {id, nodes_[id].end}; }
  [[nodiscard]] Siblings children(NodeId id) const { return {id + 1, nodes_[id].end}; }
  [[nodiscard]] std::vector<NodeId> list(Siblings siblings) const;

  [[nodiscard]] const std::string& canonical() const { return canonical_; }
  [[nodiscard]] std::string_view head(NodeId id) const;
  [[nodiscard]] std::size_t bytes(NodeId id) const { return nodes_[id].text_end - nodes_[id].text_begin; }

  [[nodiscard]] const std::vector<Scope>& scopes() const { return scopes_; }
  [[nodiscard]] const Bindings& declared(NodeId element) const;
  [[nodiscard]] Bindings in_scope(std::uint32_t scope) const;

  [[nodiscard]] xmlDoc& document() const { return *document_; }

 private:
  Document document_;
  std::string canonical_;
  std::vector<Node> nodes_;
  std::vector<Scope> scopes_;
  NodeId root_ = 0;
};

// libxml2's own canonicaliser refuses relative namespace URIs, which real documents have, and gives no offsets.
std::string canonical_form(const Source& source);

// Both escape as Canonical XML does, so that tabs and line ends survive the next parser.
void append_text(std::string& out, std::string_view text);
void append_value(std::string& out, std::string_view value);
void append_attribute(std::string& out, std::string_view name, std::string_view value);
void append_declaration(std::string& out, std::string_view prefix, std::string_view uri);

bool is_blank(std::string_view text);

inline std::uint64_t hash_of(std::string_view text) { return xxh64(bytes_of(text)); }

inline std::uint64_t mix(std::uint64_t first, std::uint64_t second) {
  const std::uint64_t product = (first ^ (first >> 29)) * 0x9E3779B97F4A7C15 + second;
  return (product ^ (product >> 32)) * 0xD6E8FEB86659FD93;
}

}  // namespace airpatch::xml
