#include "companions/docstore/media_type.h"

#include <algorithm>
#include <array>
#include <cctype>

#include "common/error.h"
#include "common/text.h"
#include "companions/docstore/limits.h"
#include "net/http/message.h"

namespace airpatch::docs {
namespace {

constexpr std::string_view kXmlType = "application/xml";
constexpr std::string_view kXhtmlType = "application/xhtml+xml";
constexpr std::string_view kSvgType = "image/svg+xml";

constexpr std::array<std::pair<std::string_view, std::string_view>, 9> kFileEndings{{{".html", kHtmlType},
                                                                                     {".htm", kHtmlType},
                                                                                     {".xml", kXmlType},
                                                                                     {".xhtml", kXhtmlType},
                                                                                     {".svg", kSvgType},
                                                                                     {".txt", "text/plain"},
                                                                                     {".css", "text/css"},
                                                                                     {".js", "text/javascript"},
                                                                                     {".json", "application/json"}}};

// Those by which a browser knows HTML, and a few more that start fragments.
constexpr std::array<std::string_view, 22> kHtmlStarts{
    "html", "head", "script", "iframe", "h1", "div",  "font", "table", "a",  "style", "title",
    "b",    "body", "br",     "p",      "h2", "meta", "link", "span",  "ul", "img",   "form"};

std::string in_lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

std::string essence_of(std::string_view type) { return in_lower_case(trim(type.substr(0, type.find(';')))); }

// Empty unless only declarations and comments come before it.
std::string_view first_element(std::string_view text) {
  while ((text = trim(text)).starts_with("<!") || text.starts_with("<?")) {
    const std::string_view end = text.starts_with("<!--") ? "-->" : ">";
    if (text.find(end) == std::string_view::npos) return {};
    text.remove_prefix(text.find(end) + end.size());
  }
  return text.starts_with('<') ? text.substr(1, text.find_first_of(" \t\r\n/>") - 1) : std::string_view();
}

}  // namespace

std::string guess_media_type(ByteView content, std::string_view file_name) {
  for (const auto& [ending, type] : kFileEndings) {
    if (in_lower_case(file_name).ends_with(ending)) return std::string(type);
  }
  const std::string start = in_lower_case(decode_text_file(content.first(std::min(content.size(), 4 * kKiB))));
  const std::string_view root = first_element(start);
  if (root == "svg") return std::string(kSvgType);
  if (trim(start).starts_with("<?xml")) return std::string(root == "html" ? kXhtmlType : kXmlType);
  if (trim(start).starts_with("<!doctype html") || std::ranges::count(kHtmlStarts, root) > 0) {
    return std::string(kHtmlType);
  }
  if (!root.empty()) return std::string(kXmlType);
  if (start.find("<html") != std::string::npos) return std::string(kHtmlType);
  return start.find('\0') == std::string::npos ? "text/plain" : "application/octet-stream";
}

void require_media_type(std::string_view type) {
  const std::string essence = essence_of(type);
  const std::size_t slash = essence.find('/');
  if (type.size() > limits::kMaxMediaTypeBytes || slash == 0 || slash == std::string::npos || essence.ends_with('/') ||
      essence.find_first_of(" ,\"") != std::string::npos ||
      !std::ranges::all_of(type, [](unsigned char c) { return c >= ' ' && c <= '~'; })) {
    throw Error(
        ErrorKind::input, "'" + std::string(type.substr(0, 80)) + "'",
        "expected a media type such as text/html, of at most " + std::to_string(limits::kMaxMediaTypeBytes) + " bytes");
  }
}

bool is_same_type(std::string_view one, std::string_view other) {
  const auto plain = [](std::string_view type) {
    std::string text = in_lower_case(type);
    std::erase_if(text, [](char c) { return c == ' ' || c == '"'; });
    return text;
  };
  return plain(one) == plain(other);
}

std::string with_utf8_charset(std::string_view type) {
  std::string changed;
  for (const std::string_view part : http::split_list(type, ';')) {
    if (!http::after_prefix(part, "charset=")) changed.append(part).append("; ");
  }
  return changed + "charset=utf-8";
}

bool is_html_type(std::string_view type) { return essence_of(type) == kHtmlType; }

bool is_xml_type(std::string_view type) {
  const std::string essence = essence_of(type);
  return essence.ends_with("/xml") || essence.ends_with("+xml");
}

std::string_view file_ending_for(std::string_view type) {
  const std::string essence = essence_of(type);
  for (const auto& [ending, known] : kFileEndings) {
    if (essence == known) return ending;
  }
  return is_xml_type(type) ? ".xml" : ".bin";
}

}  // namespace airpatch::docs
