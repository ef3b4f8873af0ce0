#include "transfer/net/remote_source.h"

#include <bit>

#include "compare/span_index.h"
#include "transfer/patch/chunk_codec.h"
#include "transfer/patch/planner.h"
#include "transfer/patch/span_page.h"

namespace airpatch {

RemoteSource::RemoteSource(Channel& channel, std::string label)
    : channel_(channel),
      label_(std::move(label)),
      offer_(decode_offer(channel.expect(MessageType::offer), channel.peer())) {}

void RemoteSource::want(Wanted what, std::span<const ByteRange> ranges) {
  if (consumed_ != received_.size()) channel_.reject("it sent more data than was asked for");
  while (!ranges.empty()) {
    const auto page = ranges.first(std::min(ranges.size(), kRangesPerWant));
    ranges = ranges.subspan(page.size());
    channel_.send(MessageType::want, encode(Want{what, !ranges.empty(), {page.begin(), page.end()}}));
  }
}

void RemoteSource::read(MutableBytes into) {
  while (!into.empty()) {
    if (consumed_ == received_.size()) {
      Message message = channel_.receive();
      if (message.type == MessageType::packed_data) {
        message = {MessageType::data, unpack_chunk(message.payload, channel_.peer())};
      }
      if (message.type != MessageType::data) channel_.reject("a message came out of turn");
      received_ = std::move(message.payload);
      consumed_ = 0;
      if (received_.empty()) channel_.reject("it sent an empty message");
    }
    const std::size_t length = std::min(into.size(), received_.size() - consumed_);
    std::copy_n(received_.data() + consumed_, length, into.begin());
    consumed_ += length;
    into = into.subspan(length);
  }
}

std::vector<Span> RemoteSource::fetch_outline(std::size_t digest_bytes) {
  std::vector<Span> spans;
  if (offer_.span_count == 0) return spans;
  channel_.send(MessageType::want, encode(Want{Wanted::outline, false, {}, digest_bytes}));
  spans.reserve(offer_.span_count);  // address space only: pages are touched as spans arrive
  while (spans.size() < offer_.span_count) {
    const Bytes page = channel_.expect(MessageType::spans);
    ByteReader in(page, channel_.peer());
    decode_span_page(in, digest_bytes, offer_.span_count - spans.size(), spans);
  }
  return spans;
}

// The base supplies the rest of the digests that it shares. The root checks the guess.
void RemoteSource::complete_digests(std::vector<Span>& spans, std::size_t known_bytes, const Manifest& base) {
  const SpanIndex index(base.spans(), known_bytes);
  std::vector<ByteRange> unknown;
  for (std::size_t i = 0; i < spans.size(); ++i) {
    if (const auto known = index.find(spans[i])) {
      spans[i].set_digest(base.spans()[*known].digest());
    } else {
      append_range(unknown, {i, 1});
    }
  }
  want(Wanted::digest_tails, unknown);
  for (const ByteRange& range : unknown) {
    for (Span& span : std::span(spans).subspan(range.offset, range.length)) {
      Digest digest = span.digest();
      read(std::span(digest.bytes).subspan(known_bytes));
      span.set_digest(digest);
    }
  }
}

std::shared_ptr<const Manifest> RemoteSource::fetch_manifest(const Manifest& base) {
  const auto checked = [&](std::vector<Span> spans) -> std::shared_ptr<const Manifest> {
    auto manifest = std::make_shared<Manifest>(offer_.grid, std::move(spans), offer_.programme, channel_.peer());
    return VersionId::of(*manifest) == offer_.version ? manifest : nullptr;
  };
  if (base.size() > 0) {
    // Enough that fewer than one transfer in 1,000 meets a false match, which costs one more outline.
    const std::size_t short_bytes =
        std::clamp<std::size_t>(divide_up(std::bit_width(base.size() * offer_.span_count) + 10U, 8), 4, 8);
    std::vector<Span> spans = fetch_outline(short_bytes);
    complete_digests(spans, short_bytes, base);
    if (auto manifest = checked(std::move(spans))) return manifest;
  }
  if (auto manifest = checked(fetch_outline(sizeof(Digest)))) return manifest;
  channel_.reject("its spans are not those of the version that it offered");
}

std::vector<Digest> RemoteSource::fetch_block_digests(std::span<const BlockRange> blocks) {
  std::vector<ByteRange> ranges;
  for (const BlockRange& range : blocks) append_range(ranges, {range.first, range.count});
  want(Wanted::block_digests, ranges);
  // Grown as they arrive, so that a lie about the size costs the liar as much as us.
  std::vector<Digest> digests;
  const std::uint64_t total = total_length(ranges);
  while (digests.size() < total) {
    const std::size_t done = digests.size();
    digests.resize(std::min<std::uint64_t>(total, done + 65536));
    read(writable_bytes_of(std::span(digests).subspan(done)));
  }
  return digests;
}

Delivery RemoteSource::deliver_onto(const IndexedFile* base) {
  Delivery delivery{base, nullptr, {{}, offer_.version.bytes}, offer_.hole_bytes, this};
  if (base != nullptr && VersionId::of(base->manifest()) == offer_.version) {
    delivery.result = base->sidecar.shared_manifest();
    append_run(delivery.plan.copies, {0, 0, offer_.version.bytes});
    return delivery;
  }
  delivery.result = fetch_manifest(delivery.base_manifest());
  delivery.plan = make_plan(delivery.base_sidecar(), *delivery.result,
                            [this](std::span<const BlockRange> blocks) { return fetch_block_digests(blocks); });
  return delivery;
}

Error RemoteSource::unprovable(const PlacedSpan& span) {
  return {ErrorKind::disk, label_,
          "the source differs from its own sidecar in the span at byte " + std::to_string(span.bytes.offset) +
              "; check the source with 'airpatch verify'"};
}

}  // namespace airpatch
