#include "companions/docstore/coding/encoder.h"

#include <fmt/format.h>

#include <algorithm>

#include "common/error.h"
#include "common/text.h"
#include "companions/docstore/coding/text_diff.h"

namespace airpatch::docs {
namespace {

// No codec's header and tables fit in fewer bytes than this.
constexpr std::size_t kLeastWorthPacking = 20;

std::size_t index_of_name(std::span<const std::string_view> names, std::string_view name, std::string_view what) {
  const auto found = std::ranges::find(names, trim(name));
  if (found != names.end()) return static_cast<std::size_t>(found - names.begin());
  throw Error(ErrorKind::input,
              fmt::format("'{}' is no {}; choose from {}", printable(name), what, fmt::join(names, ", ")));
}

template <class Value>
std::vector<Value> values_named(std::span<const std::string_view> names, std::string_view list, std::string_view what) {
  std::vector<Value> values;
  for (std::size_t start = 0; start <= list.size();) {
    const std::string_view name = list.substr(start, list.find(',', start) - start);
    values.push_back(static_cast<Value>(index_of_name(names, name, what)));
    start += name.size() + 1;
  }
  return values;
}

void keep_smaller(std::optional<Encoding>& best, Encoding candidate) {
  if (!best || candidate.data.size() < best->data.size()) best = std::move(candidate);
}

Encoding best_packing(Form form, ByteView data, std::span<const Codec> codecs, int level, const ZstdContext& context) {
  std::optional<Encoding> best;
  for (const Codec codec : codecs) {
    if (codec == Codec::none || data.size() < kLeastWorthPacking) continue;
    if (auto packed = pack(codec, data, level, context)) keep_smaller(best, {form, codec, false, std::move(*packed)});
  }
  if (best && best->data.size() < data.size()) return std::move(*best);
  return {form, Codec::none, false, Bytes(data.begin(), data.end())};
}

}  // namespace

Effort Effort::preset(std::string_view name) {
  using enum Codec;
  const std::vector all{zstd, gzip, bzip2, mgz1, mbz1, mgz2, mbz2};
  const std::vector every_delta{Form::zstd, Form::line, Form::word, Form::character};
  switch (index_of_name(kPresetNames, name, "preset")) {
    case 0:
      return {1, 3, {zstd}, {zstd}, {Form::zstd, Form::line}};
    case 1:
      return {2, 9, {zstd, gzip, mgz1, mgz2}, {zstd}, {Form::zstd, Form::line, Form::word}};
    case 2:
      return {3, 19, all, {zstd}, every_delta};
    default:
      return {4, 22, all, all, every_delta};
  }
}

void Effort::choose_codecs(std::string_view list) {
  codecs = newest_codecs = values_named<Codec>(kCodecNames, list, "codec");
  rank = 0;
}

void Effort::choose_deltas(std::string_view list) {
  deltas = values_named<Form>(kFormNames, list, "kind of delta");
  rank = 0;
}

Encoding encode_whole(ByteView document, std::span<const Codec> codecs, int zstd_level, const Dictionary* dictionary) {
  std::optional<Encoding> best = best_packing(Form::whole, document, codecs, zstd_level, {});
  if (dictionary != nullptr && std::ranges::count(codecs, Codec::zstd) > 0) {
    keep_smaller(best, {Form::whole, Codec::zstd, true, zstd_compress(document, zstd_level, {{}, dictionary})});
  }
  return std::move(*best);
}

std::optional<Encoding> encode_delta(ByteView document, ByteView base, const Effort& effort) {
  const auto allows = [&](Form form) { return std::ranges::count(effort.deltas, form) > 0; };
  std::optional<Encoding> best;
  TextDiff diff(base, document);
  Bytes coarser;
  for (const auto& [form, level] : {std::pair(Form::line, DiffLevel::line), std::pair(Form::word, DiffLevel::word),
                                    std::pair(Form::character, DiffLevel::character)}) {
    if (std::ranges::none_of(effort.deltas, [finest = form](Form wanted) { return wanted >= finest; })) break;
    diff.refine(level);
    if (!allows(form)) continue;
    Bytes script = diff.script();
    if (script == coarser || script.size() >= document.size()) continue;
    keep_smaller(best, best_packing(form, script, effort.codecs, effort.zstd_level, {base}));
    coarser = std::move(script);
  }
  if (allows(Form::zstd) && (!best || best->data.size() >= kLeastWorthPacking)) {
    Bytes frame = zstd_compress(document, effort.zstd_level, {base});
    if (frame.size() < document.size()) keep_smaller(best, {Form::zstd, Codec::zstd, false, std::move(frame)});
  }
  return best;
}

Bytes decode(const Encoding& encoding, std::size_t size, ByteView base, const Dictionary* dictionary) {
  const ZstdContext context = encoding.form == Form::whole ? ZstdContext{{}, dictionary} : ZstdContext{base};
  Bytes document = unpack(encoding.codec, encoding.data, size, context);
  if (is_script(encoding.form)) document = apply_script(base, document, size);
  if (document.size() != size) throw Error(ErrorKind::input, "it has the wrong length");
  return document;
}

}  // namespace airpatch::docs
