#include "transfer/sync/remote_source.h"

#include <bit>

#include "compare/span_index.h"
#include "transfer/patch/chunk_codec.h"
#include "transfer/patch/planner.h"
#include "transfer/patch/span_page.h"

namespace airpatch {

void RemoteSource::take_offer(ByteView payload) {
  offer_ = decode_offer(payload, channel_.peer());
  is_part_ = is_learnt_ = false;
  const bool extends = offer_.span_count > learnt_->size() && offer_.grid == learnt_->grid();
  if (learnt_->size() > 0 && !extends) channel_.reject("its offer does not go on from its last part");
}

bool RemoteSource::await_part() {
  const Message message = channel_.receive();
  const bool is_part = message.type == MessageType::part;
  if (!is_part && message.type != MessageType::offer) channel_.reject("a message came out of turn");
  ByteReader in(message.payload, channel_.peer());
  if (is_part) whole_bytes_ = in.varint(limits::kMaxFileBytes, "the file's size");
  take_offer(in.raw(in.remaining()));
  return is_part_ = is_part;
}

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

// Appends spans until there are `end`.
void RemoteSource::fetch_outline(std::vector<Span>& spans, std::size_t end, std::size_t digest_bytes) {
  if (spans.size() == end) return;
  Want outline{Wanted::outline, false, {}, digest_bytes};
  if (end - spans.size() < offer_.span_count) outline.ranges.push_back({spans.size(), end - spans.size()});
  channel_.send(MessageType::want, encode(outline));
  while (spans.size() < end) {
    const Bytes page = channel_.expect(MessageType::spans);
    ByteReader in(page, channel_.peer());
    decode_span_page(in, digest_bytes, end - spans.size(), spans);
  }
}

// Those of the parts before. Their labels are settled only once the whole file is indexed, so they come again then.
std::vector<Span> RemoteSource::known_spans() {
  const std::span<const Span> known = learnt_->spans();
  std::vector<Span> spans;
  spans.reserve(offer_.span_count);  // address space only: pages are touched as spans arrive
  if (is_part_) {
    spans.assign(known.begin(), known.end());
    return spans;
  }
  fetch_outline(spans, known.size(), 0);
  for (std::size_t i = 0; i < spans.size(); ++i) {
    spans[i] = {known[i].digest(), known[i].length(), spans[i].track(), spans[i].edit_unit()};
  }
  return spans;
}

// The base supplies the rest of the digests that it shares. The root checks the guess.
void RemoteSource::complete_digests(std::vector<Span>& spans, std::size_t first, std::size_t known_bytes,
                                    const Manifest& base) {
  const SpanIndex index(base.spans(), known_bytes);
  std::vector<ByteRange> unknown;
  for (std::size_t i = first; i < spans.size(); ++i) {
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

const Manifest& RemoteSource::learn_spans(const VersionSource* base) {
  const auto try_with = [&](std::size_t digest_bytes) {
    std::vector<Span> spans = known_spans();
    fetch_outline(spans, offer_.span_count, digest_bytes);
    if (digest_bytes < sizeof(Digest)) complete_digests(spans, learnt_->size(), digest_bytes, base->manifest());
    auto manifest = std::make_shared<Manifest>(offer_.grid, std::move(spans), offer_.programme, channel_.peer());
    is_learnt_ = VersionId::of(*manifest) == offer_.version;
    if (is_learnt_) learnt_ = std::move(manifest);
  };
  if (!is_learnt_ && base != nullptr && base->manifest().size() > 0) {
    // Enough that fewer than one transfer in 1,000 meets a false match, which costs one more outline.
    const std::uint64_t pairs = base->manifest().size() * offer_.span_count;
    try_with(std::clamp<std::size_t>(divide_up(std::bit_width(pairs) + 10U, 8), 4, 8));
  }
  if (!is_learnt_) try_with(sizeof(Digest));
  if (!is_learnt_) channel_.reject("its spans are not those of the version that it offered");
  return *learnt_;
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

// Its ctime may have changed, by a chmod, as long as the spans that were planned against have not.
bool RemoteSource::extends_parts_base(const Sidecar& base) const {
  if (base.identity() == parts_base_.identity()) return true;
  const std::span<const Span> known = parts_base_.manifest().spans();
  return base.identity().looks_unwritten_since(parts_base_.identity()) && base.manifest().size() >= known.size() &&
         std::ranges::equal(base.manifest().spans().first(known.size()), known, {}, &Span::digest, &Span::digest);
}

Delivery RemoteSource::deliver_onto(const VersionSource* base) {
  Delivery delivery{base, nullptr, {{}, offer_.version.bytes}, offer_.hole_bytes, this};
  if (parts_plan_.result_bytes > 0 && !extends_parts_base(delivery.base_sidecar())) throw changed_by_another(label_);
  if (!is_part_ && base != nullptr && VersionId::of(base->manifest()) == offer_.version) {
    // Its parts were all unmoved too, so no head start has written anything.
    delivery.result = base->index().shared_manifest();
    append_run(delivery.plan.copies, {0, 0, offer_.version.bytes});
    return delivery;
  }
  const Plan rest = make_plan(
      delivery.base_sidecar(), learn_spans(base),
      [this](std::span<const BlockRange> blocks) { return fetch_block_digests(blocks); }, parts_plan_.result_bytes);
  delivery.result = learnt_;
  delivery.plan.copies = std::move(parts_plan_.copies);
  for (const Run& copy : rest.copies) append_run(delivery.plan.copies, copy);
  if (is_part_) {
    parts_plan_ = delivery.plan;
    parts_base_ = {delivery.base_sidecar().shared_manifest(), nullptr, delivery.base_sidecar().identity()};
  }
  return delivery;
}

Error RemoteSource::unprovable(const PlacedSpan& span) {
  return {ErrorKind::disk, label_,
          "the source differs from its own sidecar in the span at byte " + std::to_string(span.bytes.offset) +
              "; check the source with 'airpatch verify'"};
}

}  // namespace airpatch
