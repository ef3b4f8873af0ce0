// The input is a request's target on one line, and then a line "name:value" for each header.
// Parameters survive being encoded again, and a range never leaves the content or differs from what its header says.
#include <fmt/core.h>

#include <algorithm>

#include "common/text.h"
#include "net/http/ranges.h"
#include "net/http/router.h"
#include "tests/fuzz/fuzz_support.h"

namespace airpatch::fuzz {
namespace {

http::Request request_from(std::string_view text) {
  http::Request request;
  request.method = "GET";
  request.set_target(text.substr(0, text.find('\n')));
  for (const std::string_view line : http::split_list(text.substr(std::min(text.find('\n'), text.size())), '\n')) {
    if (const std::size_t colon = line.find(':'); colon != std::string_view::npos) {
      request.headers[std::string(line.substr(0, colon))] = trim(line.substr(colon + 1));
    }
  }
  return request;
}

void check_query(const http::Request& request) {
  std::string target = "/?";
  for (const auto& [name, value] : request.query) {
    target += percent_encode(name) + "=" + percent_encode(value) + "&";
    accepts([&, &key = name, &text = value] {
      const std::uint64_t number = request.query_number(key, 0, 1, 1000);
      require(number >= 1 && number <= 1000 && text.substr(text.find_first_not_of('0')) == std::to_string(number));
    });
  }
  require(request_from(target).query == request.query && request.path.find('?') == std::string::npos);
}

bool check_route(http::Request& request) {
  http::Router router;
  router.add({"GET", "/v1/{id}/files/{path}", {}});
  if (router.find(request) == nullptr) {
    require(router.refuse(request).status == 404);
    return false;
  }
  const auto& found = request.parameters;
  require(!found.at("id").empty() && !found.at("path").empty());
  require(percent_decode(request.path) == "/v1/" + found.at("id") + "/files/" + found.at("path"));
  return true;
}

void check_range(const http::Request& request, std::uint64_t size) {
  ByteRange sent;
  const auto send = [&](ByteRange range, const http::Sink& /*sink*/) { sent = range; };
  const http::Response response = http::serve_content(request, {"text/plain", "tag", size, send});
  if (!response.stream) {
    require(response.status == 304 || response.status == 412 || response.status == 416);
    return;
  }
  response.stream([](ByteView /*bytes*/) {});
  require(sent.offset <= size && sent.length <= size - sent.offset && response.stream_bytes == sent.length);
  if (response.status == 200) {
    require(sent.length == size);
    return;
  }
  const std::pair<std::string, std::string> header("Content-Range",
                                                   fmt::format("bytes {}-{}/{}", sent.offset, sent.end() - 1, size));
  require(response.status == 206 && sent.length > 0 && std::ranges::count(response.headers, header) == 1);
}

bool run_http(ByteView input) {
  http::Request request = request_from(text_of(input));
  check_query(request);
  for (const std::uint64_t size : {0ULL, 1ULL, 1000ULL, 1ULL << 41}) check_range(request, size);
  return check_route(request);
}

const Target kHttpTarget("http", run_http);

}  // namespace
}  // namespace airpatch::fuzz
