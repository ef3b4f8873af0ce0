// White space that a character reference puts in an entity's value. libxml2 treats it as if it had been typed: in text
// it turns a carriage return into a line feed, and in attributes its releases disagree. So such white space passes
// through libxml2 under stand-ins.
#pragma once

#include <string>
#include <string_view>

#include "companions/xmldelta/libxml.h"

namespace airpatch::xml {

// For a general entity's replacement text.
std::string with_stand_ins(std::string_view replacement);

// Gives each stand-in the meaning that XML gives it where it has landed, and marks those nodes for xsltproc's sake.
void resolve_stand_ins(xmlDoc& document);

}  // namespace airpatch::xml
