// The second half of a diff: the whole text of a stylesheet, apart from its header.
#pragma once

#include <string>

#include "companions/xmldelta/mapping.h"

namespace airpatch::xml {

struct Stylesheet {
  std::string text;
  std::size_t templates = 0;
};

Stylesheet write_stylesheet(const Mapping& mapping);

// Prints the document as plain text, which no fault in a processor's handling of trees can spoil.
Stylesheet write_verbatim(const Tree& document);

}  // namespace airpatch::xml
