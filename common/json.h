// JSON as every part of the program writes it: members keep their order, and no name can make it throw. Plain values
// and functions, for any thread.
#pragma once

#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

namespace airpatch {

using Json = nlohmann::ordered_json;

// JSON cannot hold bytes that are not UTF-8. Such a name is shown with \xNN, and KEY_encoded holds it exactly,
// percent-encoded.
void set_name(Json& object, const std::string& key, std::string_view name);

// One line. Never throws on text that is not UTF-8.
std::string dump(const Json& json);

// The start of `object` with one more member, an array that the caller streams and then closes with "]}".
std::string open_array(const Json& object, std::string_view key);

}  // namespace airpatch
