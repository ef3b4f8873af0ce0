// A comparison as a page to keep or to send to someone. A plain function, for any thread; it borrows the names and the
// manifests until it returns.
#pragma once

#include <string>
#include <string_view>

#include "compare/comparison.h"
#include "compare/edits.h"

namespace airpatch {

struct NamedVersion {
  std::string_view name;  // any bytes; shown as text
  const Manifest& manifest;
};

// One HTML page of bounded size that loads nothing and runs nothing: both timelines, above the list of edits.
std::string render_comparison_page(const NamedVersion& old_version, const NamedVersion& new_version,
                                   const Comparison& comparison, EditReport report);

}  // namespace airpatch
