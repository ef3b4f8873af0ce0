#include <fmt/core.h>

#include <algorithm>
#include <cerrno>

#include "common/error.h"
#include "companions/docstore/chains.h"
#include "companions/docstore/damage.h"
#include "companions/docstore/fold_case.h"
#include "companions/docstore/limits.h"
#include "companions/docstore/media_type.h"
#include "companions/docstore/store.h"
#include "companions/docstore/times.h"

namespace airpatch::docs {
namespace {

// What a put will write, and the state for which that is right.
struct PutPlan {
  std::optional<Version> previous;
  std::int64_t dictionary = 0;
  bool identical = false;
  Head head;
  std::vector<Record> older;
};

// Nothing if it is damaged. That must not keep newer versions out.
std::optional<Bytes> open_if_sound(Tables& tables, const Head& head, const Record& record) {
  std::optional<Bytes> content;
  unless_damaged([&] { content = tables.open(head, record, {}); });
  return content;
}

// Makes `record`, which is whole, a delta from the head's new record if that is smaller.
bool rebase(Tables& tables, Head& head, ByteView newest, Record& record, ByteView content, const Effort& effort) {
  auto delta = encode_delta(content, newest, effort);
  if (!delta || delta->data.size() >= record.encoding.data.size()) return false;
  head.record.height = std::max(head.record.height, std::exchange(record.height, 0) + 1);
  record.base = head.record.index;
  record.effort = effort.rank;
  record.dictionary = 0;
  record.encoding = std::move(*delta);
  tables.open(head, record, newest);  // proof, before it replaces the only copy
  return true;
}

PutPlan plan_put(Tables& tables, std::string_view id, ByteView content, const PutOptions& options) {
  const Snapshot snapshot(tables.database());
  const std::optional<Head> old = tables.head(id, Load::data);
  const auto old_content = old ? open_if_sound(tables, *old, old->record) : std::nullopt;
  PutPlan plan;
  plan.dictionary = tables.newest_dictionary();
  plan.identical = old_content && std::ranges::equal(*old_content, content);
  if (old) {
    plan.previous = old->version;
    plan.head = *old;
  }
  if (plan.identical) return plan;

  const Effort& effort = options.effort;
  Record& added = plan.head.record = {};
  added.index = old ? old->record.index + 1 : 0;
  added.bytes = content.size();
  added.digest = xxh128(content);
  added.effort = effort.rank;
  added.encoding = encode_whole(content, effort.newest_codecs, effort.zstd_level, tables.dictionary(plan.dictionary));
  added.dictionary = added.encoding.uses_dictionary ? plan.dictionary : 0;
  plan.head.id = id;
  plan.head.compacted = 0;
  tables.open(plan.head, added, {});  // proof that it decodes, before it is stored
  if (!old) return plan;

  plan.older.push_back(old->record);
  const std::uint32_t max_chain = tables.max_chain();
  for (const std::uint32_t index : records_to_rebase(added.index, max_chain)) {
    if (index == old->record.index) {
      if (old_content && old->record.height < max_chain) {
        rebase(tables, plan.head, content, plan.older.front(), *old_content, effort);
      }
    } else if (Record record = tables.record(*old, index, Load::data); record.is_whole() && record.height < max_chain) {
      const auto its_content = open_if_sound(tables, *old, record);
      if (its_content && rebase(tables, plan.head, content, record, *its_content, effort)) {
        plan.older.push_back(std::move(record));
      }
    }
  }
  return plan;
}

bool still_holds(Tables& tables, std::string_view id, const PutPlan& plan) {
  const auto head = tables.head(id, Load::description);
  return (head ? head->revision : 0) == plan.head.revision && tables.newest_dictionary() == plan.dictionary;
}

}  // namespace

PutResult Store::put(std::string_view id, ByteView content, const PutOptions& options) {
  require_id(id);
  if (content.size() > limits::kMaxDocumentBytes) {
    throw Error(ErrorKind::input, "'" + std::string(id) + "'",
                fmt::format("it is larger than the limit of {} bytes", limits::kMaxDocumentBytes), EFBIG);
  }
  const std::string type = options.type.empty() ? guess_media_type(content) : options.type;
  require_media_type(type);
  if (options.time) require_plausible(id, *options.time);
  Bytes folded;
  if (options.fold_case && is_html_type(type)) {
    folded.assign(content.begin(), content.end());
    fold_case(folded);
    content = folded;
  }

  // The slow part comes before the lock, and is repeated only if another writer got to this document first.
  PutPlan plan = plan_put(*tables_, id, content, options);
  const bool is_type_given = !options.type.empty() && !options.type_is_guess;
  const auto is_needless = [&] {
    return plan.identical && !options.keep_identical && (!is_type_given || is_same_type(type, plan.previous->type));
  };
  const auto writes = [&] { return !is_needless() || PutTimes::has_strayed(*plan.previous, options); };
  std::optional<Transaction> transaction;
  if (writes() && !tables_->database().is_in_transaction()) {
    transaction.emplace(tables_->database());
    if (!still_holds(*tables_, id, plan)) plan = plan_put(*tables_, id, content, options);
  }
  if (options.precondition) options.precondition(plan.previous ? &*plan.previous : nullptr);
  if (!writes()) return {*plan.previous, true, false};

  const bool adds_version = !is_needless();
  const std::uint32_t number = plan.previous ? plan.previous->number + 1 : 0;
  if (number == limits::kMaxVersions) throw Error(ErrorKind::input, id, "it has as many versions as it can have");
  const std::optional<Head> old = tables_->head(id, Load::description);
  PutTimes times(*tables_, id, old ? &*old : nullptr, options);
  Head& head = plan.head;
  const std::vector<Version> moved = times.move_back(head, adds_version);
  if (adds_version) {
    const std::string& kept_type = plan.identical && !is_type_given ? plan.previous->type : type;
    head.version = {number, times.time(), kept_type, head.record.index, content.size(), head.record.digest};
  } else if (!moved.empty()) {
    head.version = moved.front();
  }
  tables_->save_head(head);
  for (const Record& record : plan.older) tables_->save_record(head, record);
  if (transaction) transaction->commit();
  return {head.version, plan.identical, adds_version, moved.size()};
}

}  // namespace airpatch::docs
