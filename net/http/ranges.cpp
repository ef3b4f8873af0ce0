#include "net/http/ranges.h"

#include <fmt/core.h>

#include <algorithm>

namespace airpatch::http {
namespace {

// A position too large for 64 bits is still a position: one past the end of any file.
std::optional<std::uint64_t> parse_position(std::string_view text) {
  if (text.empty() || text.find_first_not_of("0123456789") != std::string_view::npos) return std::nullopt;
  return parse_decimal(text).value_or(~std::uint64_t{0});
}

// Nothing if the header is to be ignored, and an empty range if it cannot be satisfied.
std::optional<ByteRange> parse_range(std::string_view header, std::uint64_t size) {
  header = after_prefix(header, "bytes=").value_or("");
  const std::size_t dash = header.find('-');
  if (dash == std::string_view::npos) return std::nullopt;
  const auto first = parse_position(header.substr(0, dash));
  const auto last = dash + 1 == header.size() && first ? ~std::uint64_t{0} : parse_position(header.substr(dash + 1));
  if (!last) return std::nullopt;
  if (dash == 0) return ByteRange{size - std::min(*last, size), std::min(*last, size)};
  if (!first || *last < *first) return std::nullopt;
  if (*first >= size) return ByteRange{};
  return ByteRange{*first, std::min(*last, size - 1) - *first + 1};
}

}  // namespace

bool lists_etag(std::string_view list, std::string_view etag, bool weak_counts) {
  return std::ranges::any_of(split_list(list), [&](std::string_view tag) {
    if (weak_counts && tag.starts_with("W/")) tag.remove_prefix(2);
    return tag == "*" || tag == etag;
  });
}

Response serve_content(const Request& request, Content content) {
  const std::string etag = '"' + content.etag + '"';
  if (request.headers.contains("if-match") && !lists_etag(request.header("if-match"), etag, false)) {
    return problem(412, "this is no longer the version that If-Match names");
  }
  Response response;
  response.with("ETag", etag).with("Accept-Ranges", "bytes").with("Cache-Control", "private, no-cache");
  if (lists_etag(request.header("if-none-match"), etag, true)) {
    response.status = 304;
    return response;
  }

  const bool same_version = !request.headers.contains("if-range") || request.header("if-range") == etag;
  // An empty file has no stretch to name, and players open every file with "bytes=0-".
  const bool may_be_partial = request.method == "GET" && same_version && content.bytes > 0;
  ByteRange range{0, content.bytes};
  if (const auto wanted = may_be_partial ? parse_range(request.header("range"), content.bytes) : std::nullopt) {
    if (wanted->length == 0) {
      return problem(416, fmt::format("the range lies outside the file's {} bytes", content.bytes))
          .with("Content-Range", fmt::format("bytes */{}", content.bytes));
    }
    range = *wanted;
    response.status = 206;
    response.with("Content-Range", fmt::format("bytes {}-{}/{}", range.offset, range.end() - 1, content.bytes));
  }
  response.with("Content-Type", content.type);
  response.stream_bytes = range.length;
  response.stream = [range, send = std::move(content.send)](const Sink& sink) { send(range, sink); };
  return response;
}

}  // namespace airpatch::http
