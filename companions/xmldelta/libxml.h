// libxml2 and libxslt, made safe to use from C++ and from several threads.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "companions/xmldelta/libxml_calls.h"

namespace airpatch::xml {

inline constexpr std::string_view kXsltNamespace = "http://www.w3.org/1999/XSL/Transform";

template <auto& Free>
struct FreeWith {
  void operator()(auto* pointer) const { Free(pointer); }
};
template <class T, auto& Free>
using Owned = std::unique_ptr<T, FreeWith<Free>>;
using Document = Owned<xmlDoc, xmlFreeDoc>;

inline std::string_view view(const xmlChar* text) { return text ? reinterpret_cast<const char*>(text) : ""; }
inline const xmlChar* xml_chars(const char* text) { return reinterpret_cast<const xmlChar*>(text); }
inline std::string_view prefix_of(const xmlNs* space) { return space ? view(space->prefix) : ""; }
inline std::string_view uri_of(const xmlNs* space) { return space ? view(space->href) : ""; }

inline bool is_ascii(std::string_view text) {
  return std::ranges::none_of(text, [](char byte) { return (byte & 0x80) != 0; });
}

// Entities are expanded, so a value is one text node at most.
inline std::string_view value_of(const xmlAttr& attribute) {
  return attribute.children ? view(attribute.children->content) : "";
}

// Of an element or an attribute, as it was written.
std::string qualified_name(const auto& node) {
  std::string name(prefix_of(node.ns));
  if (!name.empty()) name += ':';
  return name += view(node.name);
}

// Visits `top` and all beneath it in document order, without attributes.
template <class NodeType, class Visit>
void for_each_node(NodeType* top, Visit visit) {
  for (NodeType* node = top;;) {
    visit(*node);
    if (node->children && (node->type == XML_ELEMENT_NODE || node->type == XML_DOCUMENT_NODE)) {
      node = node->children;
      continue;
    }
    while (node != top && !node->next) node = node->parent;
    if (node == top) return;
    node = node->next;
  }
}

inline xmlNode* as_node(xmlDoc& document) { return reinterpret_cast<xmlNode*>(&document); }

// While one lives, what the libraries would print on this thread comes to it instead.
class Diagnostics {
 public:
  using Listener = std::function<void(const xmlError&)>;

  explicit Diagnostics(Listener listener = {});
  Diagnostics(const Diagnostics&) = delete;
  Diagnostics& operator=(const Diagnostics&) = delete;
  ~Diagnostics();

  // The start of what no listener took, on one line.
  [[nodiscard]] std::string text() const;

 private:
  static void on_message(void* context, const char* format, ...);
  void keep(std::string_view message);

  Listener listener_;
  std::string text_;
  Diagnostics* outer_;
};

// A library's message as part of one of ours.
std::string one_line(std::string_view message);

}  // namespace airpatch::xml
