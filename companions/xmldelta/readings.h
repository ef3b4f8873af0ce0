// Where xsltproc reads a base differently than airpatch does. The parser marks such nodes, and a stylesheet
// takes nothing from them that could come out wrong.
#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

#include "companions/xmldelta/libxml.h"

namespace airpatch::xml {

// The values are bits, and `garbled` and `misread` each include all before them.
enum class Reading : std::uint8_t {
  defaulted = 1,    // its attributes may differ: --novalid drops the internal subset's defaults, for one
  miscounted = 2,   // of its children, only the elements can be found by position
  garbled = 7,      // and the others cannot be copied with it either
  misread = 15,     // its name or namespaces differ, or anything beneath it
  unreadable = 16,  // of the document: xsltproc refuses it unless it is told the encoding
};

bool has_reading(const xmlNode& node, Reading reading);
void mark_reading(xmlNode& node, Reading reading);

// Marks each node that has a name, a value or a text for which `is_misread` holds.
void mark_misread_text(xmlDoc& document, const std::function<bool(std::string_view)>& is_misread);

// The character that XHTML's DTDs give this name, or 0 if there is none or the document is not XHTML.
unsigned xhtml_character(const xmlDoc& document, const xmlChar* name);

}  // namespace airpatch::xml
