// The document store's records. As stored data, the input never decodes past the size that was asked for. As a
// document, it comes back from every kind of delta and every codec.
#include <algorithm>

#include "companions/docstore/coding/encoder.h"
#include "companions/docstore/coding/preprocess.h"
#include "companions/docstore/coding/text_diff.h"
#include "tests/fuzz/fuzz_support.h"

namespace airpatch::fuzz {
namespace {

constexpr std::size_t kMostDecodedBytes = 4096;

bool decodes_within_bounds(ByteView stored, ByteView base) {
  const auto bounded = [](const Bytes& decoded) { require(decoded.size() <= kMostDecodedBytes); };
  for (const docs::Alphabet alphabet : {docs::Alphabet::method1, docs::Alphabet::method2}) {
    accepts([&] { bounded(docs::restore_tags(stored, alphabet, kMostDecodedBytes)); });
  }
  accepts([&] { bounded(docs::restore_frequent_words(stored, kMostDecodedBytes)); });
  bool is_script = false;
  for (std::size_t codec = 0; codec < docs::kCodecNames.size(); ++codec) {
    is_script |= accepts([&] {
      const Bytes script = docs::unpack(static_cast<docs::Codec>(codec), stored, kMostDecodedBytes, {base});
      bounded(script);
      bounded(docs::apply_script(base, script, kMostDecodedBytes));
    });
  }
  return is_script;
}

void check_round_trips(ByteView document, ByteView base) {
  // One codec for each input, as the strong ones take long to start.
  const std::vector codecs{docs::Codec::none, static_cast<docs::Codec>(document.size() % docs::kCodecNames.size())};
  const auto restores = [&](const docs::Encoding& encoding) {
    return std::ranges::equal(docs::decode(encoding, document.size(), base, nullptr), document);
  };
  require(restores(docs::encode_whole(document, codecs, 1, nullptr)));
  for (const docs::Form form : {docs::Form::zstd, docs::Form::line, docs::Form::word, docs::Form::character}) {
    const auto delta = docs::encode_delta(document, base, {0, 1, codecs, codecs, {form}});
    require(!delta || restores(*delta));
  }
}

bool run_docs_delta(ByteView input) {
  static const Bytes base = fixture("xml-1/base.xml");
  check_round_trips(input, base);
  return decodes_within_bounds(input, base);
}

const Target kDocsDeltaTarget("docs_delta", run_docs_delta);

}  // namespace
}  // namespace airpatch::fuzz
