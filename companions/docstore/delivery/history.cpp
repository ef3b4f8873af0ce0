#include <fmt/core.h>

#include "common/text.h"
#include "companions/docstore/delivery/handlers.h"
#include "companions/docstore/limits.h"

namespace airpatch::docs {
namespace {

constexpr std::size_t kPageItems = airpatch::limits::kMaxListedItems;

}  // namespace

http::Response list_documents(Store& store, const http::Request& request) {
  request.require_known_query({"prefix", "after", "limit"});
  const std::size_t most = request.query_number("limit", kPageItems, 1, kPageItems);
  const std::string_view prefix = request.query_text("prefix");
  const std::vector<Listed> listed = store.list(prefix, request.query_text("after"), most + 1);
  Json json{{"documents", Json::array()}};
  for (std::size_t index = 0; index < std::min(most, listed.size()); ++index) {
    json["documents"].push_back(to_json(listed[index]));
  }
  if (listed.size() > most) {
    json["next"] =
        fmt::format("/v1/docs?prefix={}&after={}&limit={}", encode_id(prefix), encode_id(listed[most - 1].id), most);
  }
  return http::json_response(json);
}

http::Response get_history(Store& store, const std::string& id, const http::Request& request) {
  request.require_known_query({"history", "first", "limit"});
  const std::uint64_t first = request.query_number("first", 0, 0, limits::kMaxVersions);
  const std::size_t most = request.query_number("limit", kPageItems, 1, kPageItems);
  const std::vector<LogEntry> entries = store.log(id, first, most);
  const std::uint32_t latest = store.newest(id).number;
  Json json = Json::object();
  set_name(json, "id", id);
  json.update({{"latest", latest}, {"versions", Json::array()}});
  for (const LogEntry& entry : entries) json["versions"].push_back(to_json(entry));
  if (first + entries.size() <= latest) {
    json["next"] = fmt::format("{}?history&first={}&limit={}", path_of(id), first + entries.size(), most);
  }
  return http::json_response(json);
}

http::Response get_timemap(RouteState& state, const std::string& id, const std::string& origin) {
  const Version first = state.store.borrow()->version(id, 0);
  const Version last = state.store.borrow()->newest(id);
  http::Response response;
  response.with("Content-Type", "application/link-format");
  response.stream = [&state, id, origin, first, last](const http::Sink& sink) {
    std::string text =
        fmt::format(R"(<{0}>; rel="original timegate",{1}<{0}?timemap>; rel="self"; )"
                    R"(type="application/link-format"; from="{2}"; until="{3}")",
                    origin + path_of(id), '\n', format_http_date(first.time), format_http_date(last.time));
    for (std::uint64_t next = 0; next <= last.number; next += kPageItems) {
      const std::size_t count = std::min(kPageItems, last.number + 1 - next);
      const std::vector<LogEntry> entries = state.store.borrow()->log(id, next, count);
      for (const LogEntry& entry : entries) {
        const Version& version = entry.version;
        text += fmt::format(",\n<{}>; rel=\"{}{}memento\"; datetime=\"{}\"", origin + path_of(id, version),
                            version.number == 0 ? "first " : "", version.number == last.number ? "last " : "",
                            format_http_date(version.time));
      }
      sink(bytes_of(std::exchange(text, {})));
    }
    sink(bytes_of("\n"));
  };
  return response;
}

}  // namespace airpatch::docs
