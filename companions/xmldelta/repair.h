// What the parser's callbacks cannot do, because libxml2 reads an entity once and copies it to each place of use.
#pragma once

#include <string>
#include <unordered_set>

#include "companions/xmldelta/libxml.h"

namespace airpatch::xml {

// Binds the names that came from entities, marks the elements that may have taken defaults, by their local names, and
// drops empty texts, which XPath does not have. Returns the first fault, or nothing.
std::string repair(xmlDoc& document, const std::unordered_set<std::string>& with_defaults);

}  // namespace airpatch::xml
