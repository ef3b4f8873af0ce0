#include "transfer/patch/span_page.h"

#include <algorithm>

namespace airpatch {

Bytes encode_span_page(std::span<const Span> spans, std::size_t digest_bytes,
                       const std::function<bool(std::size_t)>& is_inherited) {
  ByteWriter out;
  ByteWriter labels;
  ByteWriter digests;
  std::vector<std::int64_t> last_edit_unit(limits::kMaxTracks + 1);
  out.varint(spans.size());
  for (std::size_t index = 0; index < spans.size(); ++index) {
    const Span& span = spans[index];
    const bool inherited = is_inherited && is_inherited(index);
    out.varint(inherited ? 0 : span.length());
    if (!inherited) digests.raw(std::span(span.digest().bytes).first(digest_bytes));
    labels.varint(span.track());
    labels.signed_varint(span.edit_unit() - std::exchange(last_edit_unit[span.track()], span.edit_unit()));
  }
  out.raw(labels.view());
  out.raw(digests.view());
  return out.take();
}

void decode_span_page(ByteReader& in, std::size_t digest_bytes, std::size_t most, std::vector<Span>& spans) {
  std::vector<std::size_t> lengths(in.varint(std::min(most, kSpansPerPage), "the number of spans in a page"));
  in.require(!lengths.empty(), "a page of spans is empty");
  for (std::size_t& length : lengths) length = in.varint(limits::kMaxSpanBytes, "a span's length");

  std::vector<std::uint32_t> last_edit_unit(limits::kMaxTracks + 1);
  for (const std::size_t length : lengths) {
    const auto track = static_cast<std::uint32_t>(in.varint(limits::kMaxTracks, "a span's track"));
    last_edit_unit[track] += static_cast<std::uint32_t>(in.signed_varint());
    spans.emplace_back(Digest{}, length, track, last_edit_unit[track]);
  }
  for (Span& span : std::span(spans).last(lengths.size())) {
    if (span.length() == 0) continue;
    Digest digest;
    std::ranges::copy(in.raw(digest_bytes), digest.bytes.begin());
    span.set_digest(digest);
  }
}

}  // namespace airpatch
