#include "companions/docstore/delivery/request_facts.h"

#include <algorithm>
#include <cctype>

namespace airpatch::docs {
namespace {

// Each proxy adds an item, and the first is from the one that the client spoke to.
std::string_view first_item(std::string_view list) {
  const std::vector<std::string_view> items = http::split_list(list);
  return items.empty() ? std::string_view() : items.front();
}

std::string_view forwarded(const http::Request& request, std::string_view parameter, std::string_view older_header) {
  for (const std::string_view pair : http::split_list(first_item(request.header("forwarded")), ';')) {
    const auto value = http::after_prefix(pair, parameter);
    if (value) return value->starts_with('"') ? value->substr(1, value->size() - 2) : *value;
  }
  return first_item(request.header(older_header));
}

// It goes between a link's brackets, which it must not leave.
bool is_plain_host(std::string_view host) {
  constexpr std::size_t kLongestHost = 253 + 6;  // with a port
  return !host.empty() && host.size() <= kLongestHost && std::ranges::all_of(host, [](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
           std::string_view("-._:[]%").find(letter) != std::string_view::npos;
  });
}

}  // namespace

std::string origin_of(const http::Request& request, bool has_tls) {
  std::string_view host = forwarded(request, "host=", "x-forwarded-host");
  if (!is_plain_host(host)) host = request.header("host");
  if (!is_plain_host(host)) return "";
  const std::string_view scheme = forwarded(request, "proto=", "x-forwarded-proto");
  const bool is_secure = scheme.empty() ? has_tls : http::after_prefix(scheme, "https") == "";
  return (is_secure ? "https://" : "http://") + std::string(host);
}

std::optional<bool> has_changed_since(Store& store, const std::string& id, const Version& version,
                                      const http::Request& request, std::string_view header) {
  const auto date = parse_any_http_date(request.header(header));
  if (!date) return std::nullopt;
  if (std::min(version.time, time_now()) > date->last) return true;
  // A date has no fraction, so it cannot say which of a second's versions the client has seen.
  const bool may_hold_another = version.number > 0 && !request.query.contains("version");
  return may_hold_another && version.time >= date->first && store.version(id, version.number - 1).time >= date->first;
}

}  // namespace airpatch::docs
