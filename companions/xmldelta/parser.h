// The only way in which XML is read here, so that the limits of limits.h hold for documents and deltas alike. The
// caller owns the result, which does not point into the source.
#pragma once

#include "companions/xmldelta/libxml.h"
#include "companions/xmldelta/limits.h"
#include "companions/xmldelta/xmldelta.h"

namespace airpatch::xml {

// The first release took an encoding's label at its word, and left the white space in entities to libxml2. Its deltas
// name their base by that reading.
enum class Dialect : std::uint8_t { as_meant, first_release };

// Reads a document as XPath sees it: entities expanded, the internal subset's defaults filled in, CDATA as text.
// Nothing outside `source` is ever opened. Throws an input error with the line and the cause.
Document parse(const Source& source, limits::Size most = limits::kDocument, Dialect dialect = Dialect::as_meant);

}  // namespace airpatch::xml
