// XSLT is a whole programming language, and a delta may come from anyone. This allows only the part that deltas need.
#pragma once

#include <cstddef>
#include <string>

#include "companions/xmldelta/libxml.h"

namespace airpatch::xml {

// Refuses a stylesheet that uses more of XSLT and XPath than deltas do. What is left has no way to name a file,
// and no expression in it takes more than one pass over the base. Returns the number of positional patterns.
std::size_t check_vocabulary(xmlDoc& stylesheet, const std::string& name);

}  // namespace airpatch::xml
