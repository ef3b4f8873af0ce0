// A version's media type: guessed when none is given, and checked because it goes into HTTP headers.
#pragma once

#include <string>
#include <string_view>

#include "common/bytes.h"

namespace airpatch::docs {

inline constexpr std::string_view kHtmlType = "text/html";

// From the file name's ending if it has a known one, and otherwise from the first bytes.
std::string guess_media_type(ByteView content, std::string_view file_name = {});

// Throws an input error unless it is TYPE/SUBTYPE, with any parameters, and safe in a header.
void require_media_type(std::string_view type);

// Whatever their case, spaces and quotes.
bool is_same_type(std::string_view one, std::string_view other);
// In place of any other charset.
std::string with_utf8_charset(std::string_view type);

bool is_html_type(std::string_view type);
bool is_xml_type(std::string_view type);

// With its dot.
std::string_view file_ending_for(std::string_view type);

}  // namespace airpatch::docs
