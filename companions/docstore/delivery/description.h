// The text of the store's openapi.json, which the build puts into the program.
#pragma once

#include <string_view>

namespace airpatch::docs {

extern const std::string_view openapi_json;

}  // namespace airpatch::docs
