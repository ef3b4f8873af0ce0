// The one step that changes a document before it is stored, and only when asked to. Names in one case compress better.
#pragma once

#include "common/bytes.h"

namespace airpatch::docs {

// Turns the tag and attribute names of an HTML page to lower case. Text, values, comments, scripts, styles and inline
// SVG and MathML stay as they are. So does a page whose encoding could make text look like a tag.
void fold_case(MutableBytes page);

}  // namespace airpatch::docs
