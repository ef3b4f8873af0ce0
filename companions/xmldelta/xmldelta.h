// The difference between two XML documents, as an XSLT 1.0 stylesheet. docs/xml.md has the method and the format.
// Any thread may call these functions at any time. They touch neither files nor the network, and throw Error.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace airpatch::xml {

struct Source {
  std::string name;  // for messages
  std::string_view bytes;
};

enum class Method : std::uint8_t { optimal, simple };

// What to minimise among the mappings that match equally many nodes.
enum class TieBreak : std::uint8_t { size, complexity, templates };

struct DiffOptions {
  Method method = Method::optimal;
  TieBreak tie_break = TieBreak::size;
  bool list_edits = false;
};

// `add` brings a whole subtree; `insert` puts a node above others that stay.
enum class EditKind : std::uint8_t { remove, change, add, insert };

std::string_view name_of(EditKind kind);

struct Edit {
  EditKind kind = EditKind::change;
  std::string path;  // an XPath: into the new document for add and insert, and otherwise into the old one
  std::string description;
  std::size_t nodes = 1;
};

// A node is an element with its attributes, a text, a comment or a processing instruction.
struct NodeCounts {
  std::size_t matched = 0;
  std::size_t changed = 0;
  std::size_t deleted = 0;
  std::size_t added = 0;  // or inserted

  [[nodiscard]] std::size_t complexity() const { return deleted + 2 * changed + 3 * added; }
};

struct Delta {
  std::string stylesheet;
  bool identical = false;  // as Canonical XML
  bool optimal = false;    // it is proven that no mapping matches more nodes
  bool verbatim = false;   // libxslt cannot build this result from the base, so the stylesheet prints it as text
  bool base_defeats_xsltproc = false;  // which refuses the base, unless it is told the real encoding
  std::size_t templates = 0;
  NodeCounts nodes = {};
  std::vector<Edit> edits = {};  // only with DiffOptions::list_edits
};

// Applies the stylesheet and checks the result before it returns.
Delta diff(const Source& old_document, const Source& new_document, const DiffOptions& options = {});

// The new document in a form that apply() takes in place of a stylesheet, if it has one.
std::optional<std::string> whole_document(const Source& new_document);

struct Applied {
  std::string document;
  bool was_whole_document = false;
};

// Refuses a base whose canonical form is not the one that the stylesheet was made from.
Applied apply_either(const Source& base, const Source& delta);
std::string apply(const Source& base, const Source& delta);

// Canonical XML 1.0 with comments.
std::string canonical(const Source& document);

}  // namespace airpatch::xml
