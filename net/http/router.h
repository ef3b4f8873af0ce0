// Finds a request's handler. A router owns its routes. Fill it on one thread; after that any threads may share it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "net/http/message.h"

namespace airpatch::http {

// Who may use a route, and which limit its requests count against. Every lane but `open` needs the token.
enum class Lane : std::uint8_t { api, download, events, open };

// Runs on the connection's own thread, so it may block, and beside other handlers. It may throw Error.
using Handler = std::function<Response(const Request&)>;

struct Route {
  std::string method;   // a GET route answers HEAD too
  std::string pattern;  // {path} matches the rest of the path, and any other {name} one segment
  Handler handler;
  Lane lane = Lane::api;
};

class Router {
 public:
  void add(Route route) { routes_.push_back(std::move(route)); }
  [[nodiscard]] const std::vector<Route>& routes() const { return routes_; }

  // Adds a part of the OpenAPI description: JSON with "paths" and "components". The text must outlive the router.
  void describe(std::string_view part) { parts_.push_back(part); }
  [[nodiscard]] Json description() const;

  // Sets the request's parameters. Null if no route has this method and path.
  const Route* find(Request& request) const;
  // 404 or 405, for a request that find() had no route for.
  [[nodiscard]] Response refuse(const Request& request) const;

 private:
  std::vector<Route> routes_;
  std::vector<std::string_view> parts_;
};

}  // namespace airpatch::http
