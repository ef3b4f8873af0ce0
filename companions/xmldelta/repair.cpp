#include "companions/xmldelta/repair.h"

#include <fmt/core.h>

#include <vector>

#include "common/text.h"
#include "companions/xmldelta/readings.h"

namespace airpatch::xml {
namespace {

void bind_name(xmlNode& element, xmlNode& named, std::string& fault) {
  if (named.ns) return;
  const std::string name(view(named.name));
  const std::size_t colon = name.find(':');
  const bool has_prefix = colon != std::string::npos;
  if (!has_prefix && &named != &element) return;
  const std::string prefix = name.substr(0, colon);
  xmlNs* space = xmlSearchNs(element.doc, &element, has_prefix ? xml_chars(prefix.c_str()) : nullptr);
  if (uri_of(space).empty()) {
    if (has_prefix && fault.empty())
      fault = fmt::format("an entity uses the prefix '{}' where it is not declared", printable(prefix));
    return;
  }
  if (has_prefix) xmlNodeSetName(&named, xml_chars(name.c_str() + colon + 1));
  xmlSetNs(&named, space);
  mark_reading(element, Reading::misread);
}

}  // namespace

std::string repair(xmlDoc& document, const std::unordered_set<std::string>& with_defaults) {
  std::string fault;
  std::vector<xmlNode*> empty_texts;
  for_each_node(as_node(document), [&](xmlNode& node) {
    if (node.type == XML_TEXT_NODE && view(node.content).empty()) empty_texts.push_back(&node);
    if (node.type != XML_ELEMENT_NODE) return;
    bind_name(node, node, fault);
    if (with_defaults.contains(std::string(view(node.name)))) mark_reading(node, Reading::defaulted);
    for (xmlAttr* attribute = node.properties; attribute; attribute = attribute->next) {
      bind_name(node, *reinterpret_cast<xmlNode*>(attribute), fault);
    }
  });
  for (xmlNode* text : empty_texts) {
    mark_reading(*text->parent, Reading::miscounted);
    xmlUnlinkNode(text);
    xmlFreeNode(text);
  }
  return fault;
}

}  // namespace airpatch::xml
