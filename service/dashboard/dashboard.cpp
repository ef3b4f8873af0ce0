#include "service/dashboard/dashboard.h"

#include <string>

#include "service/dashboard/assets.h"

namespace airpatch {
namespace {

// The page shows names that peers chose, so no script may run but its own.
constexpr std::string_view kPagePolicy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'";

void add_page_asset(http::Router& router, const std::string& path, std::string_view type, std::string_view content) {
  const auto serve = [type, content](const http::Request&) {
    return http::text_response(type, content)
        .with("Content-Security-Policy", std::string(kPagePolicy))
        .with("Referrer-Policy", "no-referrer");
  };
  router.add({"GET", path, serve, http::Lane::open});
}

}  // namespace

void add_dashboard_routes(http::Router& router) {
  add_page_asset(router, "/", "text/html; charset=utf-8", assets::index_html);
  add_page_asset(router, "/style.css", "text/css; charset=utf-8", assets::style_css);
  add_page_asset(router, "/icon.svg", "image/svg+xml", assets::icon_svg);
  add_page_asset(router, "/app.js", "text/javascript; charset=utf-8", assets::app_js);
  add_page_asset(router, "/api.js", "text/javascript; charset=utf-8", assets::api_js);
  add_page_asset(router, "/views.js", "text/javascript; charset=utf-8", assets::views_js);
  add_page_asset(router, "/search.js", "text/javascript; charset=utf-8", assets::search_js);
}

}  // namespace airpatch
