// Reads a mapping as a list of edits for a person, and compares attributes. AttributeChanges points into both
// documents.
#pragma once

#include <vector>

#include "companions/xmldelta/mapping.h"

namespace airpatch::xml {

// In document order. A subtree that goes or comes whole is one edit.
std::vector<Edit> list_edits(const Mapping& mapping);

// What turns one element's attributes into another's.
struct AttributeChanges {
  AttributeChanges(const xmlNode& old_element, const xmlNode& new_element);

  struct Written {
    const xmlAttr* before;  // null if it is new
    const xmlAttr* after;
  };
  std::vector<const xmlAttr*> removed;
  std::vector<Written> written;
  std::size_t kept = 0;
};

}  // namespace airpatch::xml
