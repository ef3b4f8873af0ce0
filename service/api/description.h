// The text of openapi.json, which the build puts into the program.
#pragma once

#include <string_view>

namespace airpatch::assets {

extern const std::string_view openapi_json;

}  // namespace airpatch::assets
