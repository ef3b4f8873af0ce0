#include "companions/xmldelta/input_text.h"

#include <fmt/core.h>
#include <libxml/encoding.h>

#include <algorithm>
#include <cctype>
#include <utility>

#include "common/error.h"
#include "companions/xmldelta/code_pages.h"
#include "companions/xmldelta/readings.h"

namespace airpatch::xml {
namespace {

constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";

// In lower case and without punctuation. Empty unless the declaration has one byte a character.
std::string declared_encoding(std::string_view bytes) {
  if (!bytes.starts_with("<?xml") || bytes.find_first_of(" \t\r\n", 5) != 5) return "";
  const std::string_view declaration = bytes.substr(0, bytes.find("?>"));
  const std::size_t start = declaration.find_first_of("\"'", declaration.find("encoding"));
  if (start == std::string_view::npos) return "";
  std::string label;
  for (const char letter : declaration.substr(start, declaration.find(declaration[start], start + 1) - start)) {
    const auto byte = static_cast<unsigned char>(letter);
    if (std::isalnum(byte) != 0) label += static_cast<char>(std::tolower(byte));
  }
  return label;
}

bool names_wide_units(std::string_view label) {
  return label == "unicode" || label.starts_with("utf16") || label.starts_with("utf32") || label.ends_with("ucs2") ||
         label.ends_with("ucs4");
}

// ASCII as the document spells it.
std::string in_units_of(std::string_view document, std::string_view ascii) {
  const xmlCharEncoding found = xmlDetectCharEncoding(reinterpret_cast<const unsigned char*>(document.data()),
                                                      static_cast<int>(std::min<std::size_t>(document.size(), 4)));
  std::string units;
  for (const char letter : ascii) {
    if (found == XML_CHAR_ENCODING_UTF16BE) units += '\0';
    units += letter;
    if (found == XML_CHAR_ENCODING_UTF16LE) units += '\0';
  }
  return units;
}

}  // namespace

InputText::InputText(const Source& source, Dialect dialect) : original_(source.bytes) {
  const bool has_utf8_mark = original_.starts_with(kUtf8Mark);
  const std::string label = declared_encoding(original_.substr(has_utf8_mark ? kUtf8Mark.size() : 0));
  // An editor that saves with a byte-order mark leaves the declaration as it was. And .NET declares UTF-16 when it
  // writes to a string, however that is saved later.
  is_unreadable_by_label_ = names_wide_units(label);
  is_utf8_under_another_label_ = is_unreadable_by_label_ || (has_utf8_mark && !label.empty() && label != "utf8");
  overrides_label_ = is_utf8_under_another_label_ || has_utf8_mark || original_.starts_with("\xFF\xFE") ||
                     original_.starts_with("\xFE\xFF");
  if (!overrides_label_ && dialect == Dialect::as_meant) decode(source, label);
  normalise_line_ends();
}

void InputText::decode(const Source& source, std::string_view label) {
  std::optional<CodePage> page = CodePage::meant_by(label);
  if (!page) return;
  std::string text;
  text.reserve(original_.size());
  for (std::string_view rest = original_; !rest.empty();) {
    const CodePage::Character* character = page->first_of(rest);
    if (character == nullptr) {
      throw Error(ErrorKind::input, source.name,
                  fmt::format("line {}: the bytes are not in the declared encoding: 0x{:02X} starts no character here",
                              1 + std::ranges::count(text, '\n'), static_cast<unsigned char>(rest[0])));
    }
    if (character->utf8 != character->by_label) {
      misread_characters_.insert(character->utf8);
      misread_first_bytes_.set(static_cast<unsigned char>(character->utf8[0]));
      is_unreadable_by_label_ = is_unreadable_by_label_ || character->by_label.empty();
    }
    text += character->utf8;
    rest.remove_prefix(character->bytes);
  }
  changed_ = std::move(text);
  overrides_label_ = true;
}

// From 2.13 on, libxml2 leaves a file's own carriage returns in an entity's value, where they would pass for &#13;.
void InputText::normalise_line_ends() {
  const std::string_view text = bytes();
  if (text.find('\r') == std::string_view::npos || text.find(in_units_of(text, "<!ENTITY")) == std::string_view::npos) {
    return;
  }
  const std::string carriage_return = in_units_of(text, "\r");
  const std::string line_feed = in_units_of(text, "\n");
  const std::size_t width = line_feed.size();
  std::string normal;
  normal.reserve(text.size());
  for (std::size_t at = 0; at < text.size(); at += width) {
    if (text.substr(at, width) != carriage_return) {
      normal += text.substr(at, width);
    } else if (text.substr(at + width, width) != line_feed) {
      normal += line_feed;
    }
  }
  changed_ = std::move(normal);
}

void InputText::mark_readings(xmlDoc& document) const {
  if (is_unreadable_by_label_) mark_reading(*as_node(document), Reading::unreadable);
  if (is_utf8_under_another_label_) mark_misread_text(document, [](std::string_view text) { return !is_ascii(text); });
  if (misread_characters_.empty()) return;
  mark_misread_text(document, [&](std::string_view text) {
    for (std::size_t at = 0; at < text.size(); ++at) {
      if (!misread_first_bytes_[static_cast<unsigned char>(text[at])]) continue;
      std::size_t end = at + 1;
      while (end < text.size() && (text[end] & 0xC0) == 0x80) ++end;
      if (misread_characters_.contains(text.substr(at, end - at))) return true;
    }
    return false;
  });
}

std::size_t find_crowded_tag(std::string_view bytes) {
  constexpr std::size_t kCrowd = 4 * limits::kMaxAttributes;
  constexpr std::string_view kPadding(" \t\r\n\0", 5);  // with the other half of a character in UTF-16
  for (std::size_t start = bytes.find('<'), next = 0; start != std::string_view::npos; start = next) {
    next = bytes.find('<', start + 1);
    const std::string_view tag = bytes.substr(start + 1, next - start - 1);
    if (tag.size() < kCrowd || tag.find_first_of("!?") <= 1) continue;
    std::size_t values = 0;
    for (std::size_t at = tag.find_first_of("\"'>"); at != std::string_view::npos && tag[at] != '>';) {
      // Quotes without an equals sign are text: JSON in a CDATA section, for one.
      const std::size_t sign = tag.substr(0, at).find_last_not_of(kPadding);
      if (sign != std::string_view::npos && tag[sign] == '=' && ++values > kCrowd) return start;
      at = tag.find(tag[at], at + 1);
      if (at != std::string_view::npos) at = tag.find_first_of("\"'>", at + 1);
    }
  }
  return std::string_view::npos;
}

}  // namespace airpatch::xml
