// Turns a mapping into instructions that make the new document from the old one.
#pragma once

#include "companions/xmldelta/code.h"
#include "companions/xmldelta/literals.h"
#include "companions/xmldelta/mapping.h"
#include "companions/xmldelta/sequence.h"

namespace airpatch::xml {

// The splice for the document node. Without `with_patterns` it walks to each edit from there.
Splice write_document(const Mapping& mapping, Xslt& xslt, Literals& literals, bool with_patterns);

}  // namespace airpatch::xml
