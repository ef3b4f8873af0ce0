// The text of the catalogue's openapi.json, which the build puts into the program.
#pragma once

#include <string_view>

namespace airpatch::cli::catalog_assets {

extern const std::string_view openapi_json;

}  // namespace airpatch::cli::catalog_assets
