// The first half of a diff: deciding which old node became which new one. The result borrows both trees.
#pragma once

#include "companions/xmldelta/mapping.h"

namespace airpatch::xml {

// The roots are a pair, and as many nodes as possible match. Past the sizes in limits.h that may be left unproven.
Mapping match_optimally(const Tree& before, const Tree& after, TieBreak tie_break);

// The paper's baseline: children are compared by position, and all beneath a node that differs is taken to differ.
Mapping match_top_down(const Tree& before, const Tree& after);

}  // namespace airpatch::xml
