#include "companions/xmldelta/readings.h"

#include <libxml/HTMLparser.h>

#include <array>
#include <string>

namespace airpatch::xml {
namespace {

// A node's field for applications points at one of these, whose index is the node's bits.
std::array<char, 2 * static_cast<std::size_t>(Reading::unreadable)> reading_marks;

std::size_t reading_bits(const xmlNode& node) {
  return node._private ? static_cast<std::size_t>(static_cast<char*>(node._private) - reading_marks.data()) : 0;
}

}  // namespace

bool has_reading(const xmlNode& node, Reading reading) {
  return (static_cast<std::size_t>(reading) & ~reading_bits(node)) == 0;
}

void mark_reading(xmlNode& node, Reading reading) {
  node._private = &reading_marks.at(reading_bits(node) | static_cast<std::size_t>(reading));
}

void mark_misread_text(xmlDoc& document, const std::function<bool(std::string_view)>& is_misread) {
  for_each_node(as_node(document), [&](xmlNode& node) {
    if (node.type == XML_DOCUMENT_NODE || node.type == XML_DTD_NODE) return;
    if (node.type != XML_ELEMENT_NODE) {
      if (is_misread(view(node.name)) || is_misread(view(node.content))) mark_reading(*node.parent, Reading::garbled);
      return;
    }
    if (is_misread(view(node.name))) mark_reading(node, Reading::misread);
    for (const xmlNs* space = node.nsDef; space; space = space->next) {
      if (is_misread(prefix_of(space)) || is_misread(uri_of(space))) mark_reading(node, Reading::misread);
    }
    for (const xmlAttr* one = node.properties; one; one = one->next) {
      if (is_misread(view(one->name)) || is_misread(value_of(*one))) mark_reading(node, Reading::defaulted);
    }
  });
}

unsigned xhtml_character(const xmlDoc& document, const xmlChar* name) {
  const std::string_view id = document.intSubset ? view(document.intSubset->ExternalID) : "";
  // MathML gives some of the names other characters.
  if (id.find("//DTD XHTML") == std::string_view::npos || id.find("MathML") != std::string_view::npos) return 0;
  const htmlEntityDesc* entity = htmlEntityLookup(name);
  return entity ? entity->value : 0;
}

}  // namespace airpatch::xml
