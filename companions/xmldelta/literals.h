// Writes nodes of the new document into a stylesheet, with exactly their namespaces. Literals borrows the tree and the
// Xslt.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "companions/xmldelta/code.h"

namespace airpatch::xml {

class Literals {
 public:
  Literals(const Tree& tree, Xslt& xslt);

  Code nodes(Siblings siblings);
  // One element around `content`. Without `with_attributes`, the content must make them.
  [[nodiscard]] Code element(NodeId id, bool with_attributes, const Code& content) const;
  [[nodiscard]] Code attribute(const xmlAttr& attribute, Code value) const;
  [[nodiscard]] Code comment(Code text) const;

  // xsl:copy brings along all of a node's namespaces. Where the new document has dropped or rebound one, this makes
  // the selected subtrees again from their names. They must declare no namespaces of their own.
  [[nodiscard]] Code rebuild(std::string_view path, std::uint32_t scope) const;

  // What `code` needs as attributes of xsl:stylesheet, and as its children.
  [[nodiscard]] std::string stylesheet_attributes(const Code& code) const;
  [[nodiscard]] std::vector<std::string> top_level(const Code& code) const;

 private:
  [[nodiscard]] std::string_view literal_uri(std::string_view uri) const {
    return uri == kXsltNamespace ? alias_ : uri;
  }
  [[nodiscard]] std::uint64_t bit_of(std::string_view prefix) const;
  void open_tag(NodeId id, bool is_outermost, bool with_attributes, Code& code) const;
  void close_tag(NodeId id, bool has_content, Code& code) const;
  void write(NodeId id, std::size_t depth, Code& code);

  const Tree& tree_;
  Xslt& xslt_;
  // Prefixes that the root binds and nothing rebinds. They are declared once, on the stylesheet.
  std::map<std::string_view, std::uint64_t> shared_;
  bool has_default_ = false;
  // A stylesheet's own namespace cannot be written literally. This stands for it, if the document uses it.
  std::string alias_;
  std::string_view aliased_prefix_;
  std::map<std::uint64_t, std::uint32_t> first_scope_;  // by hash
};

}  // namespace airpatch::xml
