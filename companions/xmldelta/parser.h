// The only way in which XML is read here, so that the limits of limits.h hold for documents and deltas alike. The
// caller owns the result, which does not point into the source.
#pragma once

#include "companions/xmldelta/libxml.h"
#include "companions/xmldelta/limits.h"
#include "companions/xmldelta/xmldelta.h"

namespace airpatch::xml {

// Reads a document as XPath sees it: entities expanded, the internal subset's defaults filled in, CDATA as text.
// Nothing outside `source` is ever opened. Throws an input error with the line and the cause.
Document parse(const Source& source, limits::Size most = limits::kDocument);

}  // namespace airpatch::xml
