// The titles that an MXF file carries inside it, so that it can be found by them whatever the file is called.
#pragma once

#include <string>

#include "common/file.h"

namespace airpatch::catalog {

// The names of an MXF file's material packages, or else of its source packages, a line each in UTF-8.
// Empty for any other file. Only a read that fails throws.
std::string read_package_names(const File& file);

}  // namespace airpatch::catalog
