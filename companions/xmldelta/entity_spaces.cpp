#include "companions/xmldelta/entity_spaces.h"

#include <libxml/valid.h>

#include <algorithm>
#include <charconv>
#include <optional>

#include "companions/xmldelta/readings.h"

namespace airpatch::xml {
namespace {

// Two noncharacters, which Unicode keeps for a program's inner use. A letter follows them.
constexpr std::string_view kStandIn = "\uFDD0\uFDEF";
// The last is a carriage return that is in the text itself, and no longer a reference.
constexpr std::string_view kStandInLetters = "tnrR";
constexpr std::string_view kMeaningsInText = "\t\n\r\r";
constexpr std::string_view kMeaningsInValues = "\t\n\r ";

// If the text starts with a reference to a tab, a line feed or a carriage return.
std::optional<char> letter_for_reference(std::string_view text) {
  if (!text.starts_with("&#")) return std::nullopt;
  const bool is_hex = text.starts_with("&#x");
  text.remove_prefix(is_hex ? 3 : 2);
  unsigned char code = 0;
  const char* end = std::from_chars(text.data(), text.data() + text.size(), code, is_hex ? 16 : 10).ptr;
  const std::size_t index = kMeaningsInText.find(static_cast<char>(code));
  if (index == std::string_view::npos || !text.substr(static_cast<std::size_t>(end - text.data())).starts_with(';')) {
    return std::nullopt;
  }
  return kStandInLetters[index];
}

// Removes and returns all up to and with `end`.
std::string_view take_through(std::string_view& text, std::string_view end, std::size_t from = 0) {
  const std::size_t found = text.find(end, from);
  const std::string_view taken = text.substr(0, found == std::string_view::npos ? found : found + end.size());
  text.remove_prefix(taken.size());
  return taken;
}

void append_guarded(std::string& out, std::string_view text, bool has_references) {
  while (!text.empty()) {
    if (const auto letter = has_references ? letter_for_reference(text) : std::nullopt) {
      out.append(kStandIn).push_back(*letter);
      take_through(text, ";");
    } else {
      if (text[0] == '\r') out += kStandIn;
      out += text[0] == '\r' ? kStandInLetters.back() : text[0];
      text.remove_prefix(1);
    }
  }
}

void move_tag(std::string& out, std::string_view& text) {
  while (!text.empty() && text[0] != '>') {
    if (text[0] == '"' || text[0] == '\'') {
      append_guarded(out, take_through(text, text.substr(0, 1), 1), true);
    } else {
      out += text[0] == '\r' ? ' ' : text[0];
      text.remove_prefix(1);
    }
  }
}

std::optional<std::string> resolved(std::string_view text, std::string_view meanings, bool is_list = false) {
  if (text.find(kStandIn) == std::string_view::npos) return std::nullopt;
  std::string plain;
  while (!text.empty()) {
    const bool may_stand_in = text.size() > kStandIn.size() && text.starts_with(kStandIn);
    const std::size_t index = may_stand_in ? kStandInLetters.find(text[kStandIn.size()]) : std::string_view::npos;
    const char next = index == std::string_view::npos ? text[0] : meanings[index];
    text.remove_prefix(index == std::string_view::npos ? 1 : kStandIn.size() + 1);
    if (!is_list || next != ' ' || (!plain.empty() && plain.back() != ' ')) plain += next;
  }
  if (is_list && plain.ends_with(' ')) plain.pop_back();
  return plain;
}

// Any declared type but CDATA has its spaces trimmed and collapsed.
bool is_list_of_tokens(const xmlAttr& attribute) {
  const xmlAttribute* declared =
      xmlGetDtdAttrDesc(attribute.doc->intSubset, xml_chars(qualified_name(*attribute.parent).c_str()),
                        xml_chars(qualified_name(attribute).c_str()));
  return declared != nullptr && declared->atype != XML_ATTRIBUTE_CDATA;
}

}  // namespace

std::string with_stand_ins(std::string_view replacement) {
  std::string text;
  while (!replacement.empty()) {
    if (replacement.starts_with("<!--") || replacement.starts_with("<?")) {
      // No file can hold a carriage return in these, so no result could.
      text += take_through(replacement, replacement[1] == '?' ? "?>" : "-->");
    } else if (replacement.starts_with("<![CDATA[")) {
      append_guarded(text, take_through(replacement, "]]>"), false);
    } else if (replacement.starts_with('<')) {
      move_tag(text, replacement);
    } else {
      const std::string_view characters = replacement.substr(0, replacement.find('<'));
      append_guarded(text, characters, true);
      replacement.remove_prefix(characters.size());
    }
  }
  return text;
}

void resolve_stand_ins(xmlDoc& document) {
  mark_misread_text(document, [](std::string_view text) { return text.find(kStandIn) != std::string_view::npos; });
  for_each_node(as_node(document), [](xmlNode& node) {
    if (node.type == XML_TEXT_NODE) {
      if (const auto text = resolved(view(node.content), kMeaningsInText))
        xmlNodeSetContent(&node, xml_chars(text->c_str()));
    }
    if (node.type != XML_ELEMENT_NODE) return;
    for (xmlAttr* one = node.properties; one; one = one->next) {
      if (const auto value = resolved(value_of(*one), kMeaningsInValues, is_list_of_tokens(*one)))
        xmlNodeSetContent(one->children, xml_chars(value->c_str()));
    }
    for (xmlNs* space = node.nsDef; space; space = space->next) {
      if (const auto uri = resolved(uri_of(space), kMeaningsInValues)) {
        free_text(const_cast<xmlChar*>(space->href));
        space->href = xmlStrdup(xml_chars(uri->c_str()));
      }
    }
  });
}

}  // namespace airpatch::xml
