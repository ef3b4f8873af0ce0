// A document's bytes, made ready for libxml2, which takes the label of an encoding more literally than writers mean it.
#pragma once

#include <bitset>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "companions/xmldelta/parser.h"

namespace airpatch::xml {

// Borrows the source.
class InputText {
 public:
  // Throws an input error, with the line, if it decodes the bytes and some are no character.
  InputText(const Source& source, Dialect dialect);

  [[nodiscard]] std::string_view bytes() const { return changed_ ? *changed_ : original_; }
  [[nodiscard]] bool overrides_label() const { return overrides_label_; }
  // Marks where xsltproc, which goes by the label, reads other characters.
  void mark_readings(xmlDoc& document) const;

 private:
  void decode(const Source& source, std::string_view label);
  void normalise_line_ends();

  std::string_view original_;
  std::optional<std::string> changed_;
  bool overrides_label_ = false;
  bool is_unreadable_by_label_ = false;
  bool is_utf8_under_another_label_ = false;
  std::set<std::string, std::less<>> misread_characters_;
  std::bitset<256> misread_first_bytes_;
};

// libxml2 takes quadratic time over one tag's attributes before any callback sees them, so look at the bytes first.
// Returns the offset of a tag that has far too many.
std::size_t find_crowded_tag(std::string_view bytes);

}  // namespace airpatch::xml
