#include "companions/docstore/delivery/updates.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "companions/docstore/damage.h"
#include "companions/docstore/delivery/sha256.h"
#include "companions/docstore/limits.h"
#include "companions/docstore/media_type.h"
#include "companions/xmldelta/xmldelta.h"
#include "net/http/message.h"

namespace airpatch::docs {
namespace {

constexpr int kDeliveryLevel = 9;  // a third smaller than level 3, in a millisecond for an ordinary page
constexpr std::size_t kCachedUpdates = 256;

// Nothing if either is not XML that the XML delta takes. HTML never is: written out as XML, it would read differently.
std::optional<Update> xslt_update(const Document& base, const Document& target) {
  if (is_html_type(target.version.type) ||
      std::max(base.content.size(), target.content.size()) > limits::kMaxXsltDocumentBytes) {
    return std::nullopt;
  }
  try {
    const xml::Source wanted{"the new version", text_of(target.content)};
    const xml::Delta delta = xml::diff({"the old version", text_of(base.content)}, wanted);
    if (delta.base_defeats_xsltproc) return std::nullopt;  // which may be all that the client has
    const ByteView sheet = bytes_of(delta.stylesheet);
    return Update{target.version, "xslt", {sheet.begin(), sheet.end()}, sha256_of(bytes_of(xml::canonical(wanted)))};
  } catch (const Error&) {
    return std::nullopt;
  }
}

Update best_update(const std::optional<Document>& base, Document target, const AcceptedDeltas& accepted) {
  Update best{target.version, "whole", {}, sha256_of(target.content)};
  double best_weight = 0;
  const auto offer = [&](std::optional<Update> delta, double weight) {
    if (!delta || delta->body.size() >= target.content.size()) return;
    if (weight < best_weight || (weight == best_weight && delta->body.size() > best.body.size())) return;
    best = std::move(*delta);
    best_weight = weight;
  };
  if (base && accepted.zstd > 0) {
    const Bytes frame = zstd_compress(target.content, kDeliveryLevel, {base->content}, true);
    offer(Update{target.version, "zstd", frame, best.sha256}, accepted.zstd);
  }
  if (base && accepted.xslt > 0 && accepted.xslt >= best_weight) offer(xslt_update(*base, target), accepted.xslt);
  if (!best.is_delta()) best.body = std::move(target.content);
  return best;
}

}  // namespace

AcceptedDeltas AcceptedDeltas::parse(std::string_view list) {
  AcceptedDeltas accepted;
  for (const std::string_view item : http::split_list(list)) {
    const std::vector<std::string_view> parts = http::split_list(item, ';');
    if (parts.empty()) continue;
    double weight = 1;
    for (const std::string_view part : parts) {
      if (const auto q = http::after_prefix(part, "q=")) std::from_chars(q->data(), q->data() + q->size(), weight);
    }
    if (http::after_prefix(parts[0], "zstd") == "") accepted.zstd = weight;
    if (http::after_prefix(parts[0], "xslt") == "") accepted.xslt = weight;
    if (http::after_prefix(parts[0], "identity") == "") accepted.whole = weight > 0;
  }
  return accepted;
}

std::optional<Tag> find_base(Store& store, std::string_view id, std::string_view tag) {
  const auto held = Tag::parse(tag);
  const auto newest = held ? store.find_newest(id) : std::nullopt;
  if (!newest || held->number > newest->number) return std::nullopt;
  std::optional<Version> version;
  unless_damaged(
      [&] { version = held->number ? store.version(id, *held->number) : store.find_content(id, held->digest); });
  if (!version || version->digest != held->digest) return std::nullopt;
  return Tag::of(*version, held->weak);
}

std::shared_ptr<const Update> Updates::make(Store& store, const std::string& id, const std::optional<Tag>& base,
                                            const Version& target, AcceptedDeltas accepted) {
  if (!base || base->weak) accepted.zstd = 0;
  if (!base) accepted.xslt = 0;
  const bool uses_base = accepted.zstd > 0 || accepted.xslt > 0;
  // With the digests, because a store that is restored from a copy gives its numbers to other versions.
  const std::shared_ptr<Slot> slot =
      slot_for(fmt::format("{} {} {} {} {} {}", uses_base ? base->digest.hex() : "", Tag::of(target).text(),
                           format_rfc3339(target.time), accepted.zstd, accepted.xslt, id));
  const std::lock_guard lock(slot->making);
  if (!slot->update) {
    std::optional<Document> held;
    if (uses_base) unless_damaged([&] { held = store.get(id, *base->number); });
    if (held && held->version.digest != base->digest) held.reset();
    slot->update = std::make_shared<const Update>(best_update(held, store.get(id, target.number), accepted));
    count(*slot, slot->update->body.size());
  }
  return slot->update;
}

std::shared_ptr<Updates::Slot> Updates::slot_for(const std::string& key) {
  const std::lock_guard lock(mutex_);
  const auto found = std::ranges::find_if(slots_, [&](const auto& slot) { return slot->key == key; });
  if (found != slots_.end()) return *found;
  if (slots_.size() == kCachedUpdates) slots_.pop_back();
  slots_.push_front(std::make_shared<Slot>());
  slots_.front()->key = key;
  return slots_.front();
}

void Updates::count(Slot& slot, std::size_t bytes) {
  const std::lock_guard lock(mutex_);
  slot.bytes = bytes;
  std::size_t total = 0;
  slots_.remove_if([&](const auto& other) { return (total += other->bytes) > limits::kMaxCachedUpdateBytes; });
}

}  // namespace airpatch::docs
