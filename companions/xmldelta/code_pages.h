// Encodings whose label names a standard, while the files that carry it are in Windows's extension of that standard.
#pragma once

#include <iconv.h>

#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "companions/xmldelta/libxml.h"

namespace airpatch::xml {

// Decodes a character at a time, and remembers each. For one thread, and the bytes must outlive it.
class CodePage {
 public:
  struct Character {
    std::size_t bytes = 0;
    std::string utf8;
    std::string by_label;  // what the standard makes of the same bytes; empty if it has no such character
  };

  // The label is in lower case and without punctuation. Nothing if it can be taken at its word.
  static std::optional<CodePage> meant_by(std::string_view label);

  // Null if the bytes start with no character.
  const Character* first_of(std::string_view bytes);

 private:
  using Converter = Owned<void, iconv_close>;

  [[nodiscard]] std::optional<Character> look_up(std::string_view bytes) const;

  Converter standard_;
  std::vector<Converter> in_use_;  // the first that has a character decides
  Converter windows_rows_;         // of EUC-JP
  std::vector<Character> single_bytes_ = std::vector<Character>(256);
  std::unordered_map<std::string_view, Character> longer_;
};

}  // namespace airpatch::xml
