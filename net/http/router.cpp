#include "net/http/router.h"

#include "common/text.h"

namespace airpatch::http {
namespace {

std::optional<Fields> match_pattern(std::string_view pattern, std::string_view path) {
  Fields parameters;
  for (std::size_t open = 0; (open = pattern.find('{')) != std::string_view::npos;) {
    if (!path.starts_with(pattern.substr(0, open))) return std::nullopt;
    path.remove_prefix(open);
    const std::size_t close = pattern.find('}');
    const std::string name(pattern.substr(open + 1, close - open - 1));
    const std::string_view value = name == "path" ? path : path.substr(0, path.find('/'));
    if (value.empty()) return std::nullopt;
    parameters[name] = percent_decode(value);
    path.remove_prefix(value.size());
    pattern.remove_prefix(close + 1);
  }
  if (path != pattern) return std::nullopt;
  return parameters;
}

}  // namespace

const Route* Router::find(Request& request) const {
  for (const Route& route : routes_) {
    if (route.method != request.method && (route.method != "GET" || request.method != "HEAD")) continue;
    if (auto parameters = match_pattern(route.pattern, request.path)) {
      request.parameters = std::move(*parameters);
      return &route;
    }
  }
  return nullptr;
}

Json Router::description() const {
  Json whole = Json::object();
  for (const std::string_view part : parts_) whole.update(Json::parse(part), true);
  return whole;
}

Response Router::refuse(const Request& request) const {
  std::string allowed;
  for (const Route& route : routes_) {
    if (!match_pattern(route.pattern, request.path)) continue;
    allowed += (allowed.empty() ? "" : ", ") + (route.method == "GET" ? "GET, HEAD" : route.method);
  }
  if (allowed.empty()) return problem(404, "no such route; /v1/openapi.json lists them");
  return problem(405, "this route takes " + allowed).with("Allow", allowed);
}

}  // namespace airpatch::http
