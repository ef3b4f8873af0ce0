// Applies a delta. It may come from anyone, so it must pass vocabulary.h, and runs under the meter of meter.h.
#pragma once

#include <string>

#include "companions/xmldelta/tree.h"

namespace airpatch::xml {

// Runs a stylesheet in libxslt, shut off from files and within the limits on work. Returns the bytes that xsltproc
// would write. Errors name `name`.
std::string transform(Document stylesheet, const std::string& name, const Tree& base);

}  // namespace airpatch::xml
