// How large documents are matched in about linear time: they are cut into gaps that edit_distance.h can afford.
#pragma once

#include <vector>

#include "companions/xmldelta/guide.h"
#include "companions/xmldelta/mapping.h"

namespace airpatch::xml {

// Breaks up a gap that is too large to map exactly, and adds its parts to `gaps`. Subtrees with equal hashes that the
// guide brings together are anchors, and are mapped at once. Without any, it cuts between the subtrees that the guide
// links, or opens one that spans several.
void split_gap(const Gap& gap, const Guide& guide, Mapping& mapping, std::vector<Gap>& gaps);

// Pairs two nodes if their kinds allow it, and returns what lies beneath them.
Gap descend(NodeId old_node, NodeId new_node, Mapping& mapping);

}  // namespace airpatch::xml
