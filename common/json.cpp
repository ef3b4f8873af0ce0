#include "common/json.h"

#include "common/text.h"

namespace airpatch {

void set_name(Json& object, const std::string& key, std::string_view name) {
  object[key] = is_utf8(name) ? std::string(name) : printable(name);
  if (!is_utf8(name)) object[key + "_encoded"] = percent_encode(name);
}

std::string dump(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

std::string open_array(const Json& object, std::string_view key) {
  std::string text = dump(object);
  text.back() = ',';
  return text + dump(key) + ":[";
}

}  // namespace airpatch
