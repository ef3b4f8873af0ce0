#include "service/api/routes.h"
#include "service/fanout/scope.h"
#include "service/fanout/site_json.h"

namespace airpatch {
namespace {

http::Response get_sites(const ApiContext& context, const http::Request& request) {
  request.require_known_query({});
  const auto parameter = request.parameters.find("path");
  std::string path;
  try {
    if (parameter != request.parameters.end()) path = fanout::normal_path(parameter->second);
  } catch (const Error& error) {
    throw Error(error.kind(), "path", error.what(), error.kind() == ErrorKind::refused ? EPERM : 0);
  }
  path = access_for(context, request, Operation::sites, path).path();
  Json json;
  set_name(json, "path", path);
  json.update(to_json(context.fanout.describe({path})));
  return http::json_response(json);
}

}  // namespace

void add_site_routes(http::Router& router, const ApiContext& context) {
  router.add({"GET", "/v1/sites", std::bind_front(get_sites, context)});
  router.add({"GET", "/v1/sites/{path}", std::bind_front(get_sites, context)});
}

}  // namespace airpatch
