// Unicode can write one name in several ways. A Mac types "é" as two code points (NFD) and Windows as one (NFC), and
// Linux takes them for two files that look alike. Plain functions, for any thread.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/directory.h"

namespace airpatch {

// Equivalent names have the same one.
std::string decomposed_form(const std::string& name);

// The other names in `folder` that are canonically equivalent to `name`. The NFC and NFD forms are always found, and
// mixed ones among the folder's first limits::kMaxNamesCompared entries. ASCII, and what is not UTF-8, has none.
std::vector<std::string> other_spellings(const Directory& folder, const std::string& name);

}  // namespace airpatch
