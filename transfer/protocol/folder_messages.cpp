#include "transfer/protocol/folder_messages.h"

#include "common/encoding.h"
#include "transfer/protocol/messages.h"

namespace airpatch {
namespace {

constexpr std::uint64_t kEntryIsStaged = 1;
constexpr std::uint64_t kEntryHasTwin = 2;
constexpr std::uint64_t kOfferIsFolder = 1;
constexpr std::uint64_t kOfferIsExact = 2;
constexpr std::uint64_t kOfferHasTime = 4;
// 4,096 answers of this size are 1.6 MB, and the two queues on their way hold 2 MiB.
constexpr std::size_t kMostReasonBytes = 400;
constexpr std::size_t kMostAnsweredEdits = 8;

// The cause comes last, after a path that the other end knows.
Error shortened(const Error& error) {
  const std::string_view text = error.what();
  if (text.size() <= kMostReasonBytes) return error;
  return {error.kind(), "...", text.substr(text.size() - kMostReasonBytes), error.cause()};
}

// Each item is a blob, so that later releases can append fields to it.
template <class Items, class Write>
Bytes encode_items(const Items& items, bool is_last, Write write) {
  ByteWriter out;
  out.u8(is_last ? 1 : 0);
  out.varint(items.size());
  for (const auto& item : items) {
    ByteWriter one;
    write(one, item);
    out.blob(one.view());
  }
  return out.take();
}

template <class Page, class Read>
Page decode_items(ByteView payload, const std::string& peer, Read read) {
  ByteReader in(payload, peer);
  const bool is_last = in.u8() != 0;
  std::vector<std::invoke_result_t<Read, ByteReader&>> items;
  for (std::uint64_t left = in.varint(limits::kMaxBatchFiles, "the number of files"); left > 0; --left) {
    ByteReader one(in.blob(limits::kMaxMessageBytes, "an item's length"), peer);
    items.push_back(read(one));
  }
  return {std::move(items), is_last};
}

}  // namespace

Bytes encode(const ListingPage& page) {
  return encode_items(page.entries, page.is_last, [](ByteWriter& out, const FolderEntry& entry) {
    out.text(entry.path);
    out.u8(static_cast<std::uint8_t>(entry.kind));
    out.varint((entry.is_staged ? kEntryIsStaged : 0) | (entry.has_twin ? kEntryHasTwin : 0));
    out.varint(entry.bytes);
    out.signed_varint(entry.time);
    if (entry.error) out.blob(encode(shortened(*entry.error)));
  });
}

ListingPage decode_listing(ByteView payload, const std::string& peer) {
  return decode_items<ListingPage>(payload, peer, [&](ByteReader& in) {
    FolderEntry entry{in.text(2 * limits::kMaxPathBytes, "a path's length")};
    entry.kind = static_cast<FolderEntry::Kind>(in.varint(3, "an entry's kind"));
    const std::uint64_t flags = in.varint();
    entry.is_staged = (flags & kEntryIsStaged) != 0;
    entry.has_twin = (flags & kEntryHasTwin) != 0;
    entry.bytes = in.varint();
    entry.time = in.signed_varint();
    if (entry.kind == FolderEntry::Kind::unreadable) {
      entry.error = decode_error(in.blob(kKiB, "an error's length"), peer);
    }
    return entry;
  });
}

Bytes encode(const SmallOffers& batch) {
  return encode_items(batch.offers, batch.is_last, [](ByteWriter& out, const SmallOffer& offer) {
    out.text(offer.path);
    out.varint((offer.is_folder ? kOfferIsFolder : 0) | (offer.exact_name ? kOfferIsExact : 0) |
               (offer.mtime_ns ? kOfferHasTime : 0));
    write_grid(out, offer.grid);
    out.varint(offer.version.bytes);
    out.digest(offer.version.root);
    if (offer.mtime_ns) out.signed_varint(*offer.mtime_ns);
  });
}

SmallOffers decode_offers(ByteView payload, const std::string& peer) {
  return decode_items<SmallOffers>(payload, peer, [](ByteReader& in) {
    SmallOffer offer{in.text(limits::kMaxPathBytes, "a path's length")};
    const std::uint64_t flags = in.varint();
    offer.is_folder = (flags & kOfferIsFolder) != 0;
    offer.exact_name = (flags & kOfferIsExact) != 0;
    offer.grid = read_grid(in);
    offer.version = {in.varint(limits::kSmallFileBytes - 1, "a small file's size"), in.digest()};
    if ((flags & kOfferHasTime) != 0) offer.mtime_ns = in.signed_varint();
    return offer;
  });
}

Bytes encode_answers(std::span<const SmallAnswer> answers) {
  ByteWriter out;
  for (const SmallAnswer& answer : answers) {
    out.u8(static_cast<std::uint8_t>(answer.kind));
    if (answer.kind == SmallAnswer::Kind::failed) out.blob(encode(shortened(*answer.error)));
    if (answer.kind != SmallAnswer::Kind::done) continue;
    Outcome outcome = answer.outcome;
    outcome.edits.truncate(kMostAnsweredEdits);
    out.blob(encode(outcome));
  }
  return out.take();
}

std::vector<SmallAnswer> decode_answers(ByteView payload, std::size_t count, const std::string& peer) {
  ByteReader in(payload, peer);
  std::vector<SmallAnswer> answers(count);
  for (SmallAnswer& answer : answers) {
    answer.kind = static_cast<SmallAnswer::Kind>(in.varint(3, "an answer's kind"));
    if (answer.kind == SmallAnswer::Kind::failed) answer.error = decode_error(in.blob(kKiB, "an error's length"), peer);
    if (answer.kind == SmallAnswer::Kind::done) {
      answer.outcome = decode_outcome(in.blob(kKiB, "an outcome's length"), peer);
    }
  }
  return answers;
}

}  // namespace airpatch
