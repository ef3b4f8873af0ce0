// The contest that picks how a record is stored: each form is compressed by each codec, and the smallest wins.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "companions/docstore/coding/codec.h"

namespace airpatch::docs {

// The values are stored. The three diff levels are scripts, and `zstd` is the document with its base as the prefix.
enum class Form : std::uint8_t { whole, zstd, line, word, character };

inline constexpr std::array<std::string_view, 5> kFormNames{"whole", "zstd", "line", "word", "character"};

inline bool is_script(Form form) { return form == Form::line || form == Form::word || form == Form::character; }
inline std::string_view name_of(Form form) { return kFormNames.at(static_cast<std::size_t>(form)); }

inline constexpr std::array<std::string_view, 4> kPresetNames{"quick", "balanced", "hard", "smallest"};

struct Effort {
  std::uint8_t rank = 0;  // stored: a record that a higher rank chose is not tried again by a lower one
  int zstd_level = 0;
  std::vector<Codec> codecs;
  std::vector<Codec> newest_codecs;  // for the version that is read most
  std::vector<Form> deltas;

  // These throw an input error about a name that they do not know. Lists are separated by commas.
  static Effort preset(std::string_view name);
  void choose_codecs(std::string_view list);
  void choose_deltas(std::string_view list);
};

struct Encoding {
  Form form = Form::whole;
  Codec codec = Codec::none;
  bool uses_dictionary = false;
  Bytes data;
};

Encoding encode_whole(ByteView document, std::span<const Codec> codecs, int zstd_level, const Dictionary* dictionary);

// Nothing if the effort allows no delta that is smaller than the document.
std::optional<Encoding> encode_delta(ByteView document, ByteView base, const Effort& effort);

// Throws an input error if the result would not have `size` bytes. `base` is ignored for a whole record.
Bytes decode(const Encoding& encoding, std::size_t size, ByteView base, const Dictionary* dictionary);

}  // namespace airpatch::docs
