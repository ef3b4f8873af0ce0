#include "companions/docstore/compact.h"

#include <sys/file.h>

#include <algorithm>
#include <cerrno>

#include "common/directory.h"
#include "companions/docstore/chains.h"
#include "companions/docstore/damage.h"
#include "companions/docstore/limits.h"

namespace airpatch::docs {
namespace {

constexpr int kTrialLevel = 3;
constexpr std::size_t kLeastSamples = 16;
constexpr std::size_t kMostSamples = 512;
constexpr std::size_t kSampleBytes = 32 * kKiB;
constexpr std::size_t kRewritesInOneCommit = 256;
constexpr std::size_t kBytesInOneCommit = 4 * kMiB;
// A document's records are replaced all at once. Past that many bytes, those of this size wait on disk.
constexpr std::size_t kLeastParkedBytes = 16 * kKiB;

// Trains on two thirds of a sample of the newest versions, and keeps the result if the other third shows that it will
// save twice its size. It tries again only once the documents have doubled.
bool train_dictionary(Store& store, Monitor& monitor) {
  Tables& tables = store.tables();
  const std::int64_t documents = tables.database().query_integer("SELECT count(*) FROM documents");
  if (std::cmp_less(documents, kLeastSamples) || documents < 2 * tables.documents_at_training()) return false;
  const std::uint64_t stride = divide_up(static_cast<std::uint64_t>(documents), kMostSamples);
  std::vector<Bytes> lessons;
  std::vector<Bytes> trials;
  std::size_t lesson_bytes = 0;
  std::uint64_t seen = 0;
  store.for_each_document("", [&](const Listed& listed) {
    if (seen++ % stride != 0) return;
    monitor.check();
    unless_damaged([&] {  // which is reported when the document's turn comes
      Bytes content = store.get(listed.id).content;
      content.resize(std::min(content.size(), kSampleBytes));
      const bool teaches = lessons.size() < 2 * (trials.size() + 1);
      if (teaches) lesson_bytes += content.size();
      (teaches ? lessons : trials).push_back(content);
    });
  });
  const auto trained = Dictionary::train(lessons, std::clamp(lesson_bytes / 20, kKiB, limits::kMaxDictionaryBytes));
  if (!trained || trials.empty()) return false;

  const Dictionary candidate(*trained);
  const Dictionary* current = tables.dictionary(tables.newest_dictionary());
  const auto size_with = [](ByteView trial, const Dictionary* dictionary) {
    return std::ssize(encode_whole(trial, std::array{Codec::zstd}, kTrialLevel, dictionary).data);
  };
  std::int64_t saved = 0;
  for (const Bytes& trial : trials) saved += size_with(trial, current) - size_with(trial, &candidate);
  if (saved * documents / std::ssize(trials) < 2 * size_with(*trained, nullptr)) return false;
  tables.add_dictionary(*trained, documents);
  return true;
}

struct Rewrite {
  std::string id;
  std::vector<Record> records{};  // the last was the newest when they were read
  std::size_t bytes = 0;
  std::vector<std::pair<std::uint32_t, std::int64_t>> parked{};  // a record without its data, and the row that has it
};

class Compactor {
 public:
  Compactor(Store& store, const Effort& effort, Monitor& monitor)
      : store_(store),
        tables_(store.tables()),
        effort_(effort),
        monitor_(monitor),
        max_chain_(tables_.max_chain()),
        dictionary_(tables_.newest_dictionary()),
        stamp_(effort.rank == 0 ? 0 : (((dictionary_ * (limits::kMaxChain + 1)) + max_chain_) * 8) + effort.rank) {
    tables_.database().exec("CREATE TEMP TABLE IF NOT EXISTS parked(data)");
  }

  // False if it needs nothing.
  bool add(const std::string& id) {
    {
      const Snapshot snapshot(tables_.database());
      const Head head = store_.require_head(id);
      if (stamp_ != 0 && head.compacted == stamp_) return false;
      pending_.push_back(recode_all(head));
    }
    pending_bytes_ += pending_.back().bytes;
    if (pending_.size() == kRewritesInOneCommit || pending_bytes_ >= kBytesInOneCommit) commit();
    return true;
  }

  // A put since the records were read has added records, and may have made deltas of some whole ones. Ours replace
  // those, and depend on nothing newer, so that is safe.
  void commit() {
    Database& database = tables_.database();
    Transaction transaction(database);
    for (Rewrite& rewrite : pending_) {
      Head head = tables_.head(rewrite.id, Load::data).value();
      if (head.record.index == rewrite.records.back().index) {
        head.record = std::move(rewrite.records.back());
        head.compacted = stamp_;
        rewrite.records.pop_back();
      }
      tables_.replace_records(head, rewrite.records);
      for (const auto& [index, key] : rewrite.parked) {
        Statement row = database.prepare("SELECT data FROM temp.parked WHERE rowid = ?");
        if (!row.bind(key).step()) throw Error(ErrorKind::disk, store_.folder(), "a temporary file was lost");
        Record record = rewrite.records.at(index);
        record.encoding.data = row.blob(0);
        tables_.save_record(head, record);
      }
      tables_.save_head(head);
    }
    database.exec("DELETE FROM temp.parked");
    transaction.commit();
    pending_.clear();
    pending_bytes_ = 0;
  }

 private:
  Rewrite recode_all(const Head& head) {
    Rewrite rewrite{head.id};
    std::vector<Record>& records = rewrite.records;  // newest first
    ChainPlanner planner(max_chain_);
    walk_records(tables_, head, [&](const Record& old, const SharedBytes& content, std::string_view damage) {
      if (!content) throw Error(ErrorKind::disk, store_.folder(), "not compacted: " + std::string(damage), EBADMSG);
      monitor_.check();
      const ChainPlanner::Link* base = planner.base();
      Record& record = records.emplace_back(recode(old, *content, base, old.index == head.record.index));
      tables_.open(head, record, base ? *base->content : ByteView());  // proof, before it replaces the only copy
      const ChainPlanner::Link link = planner.add(old.index, content, !record.is_whole());
      Record& root = records[head.record.index - link.root];
      root.height = std::max(root.height, link.depth);
      Bytes& data = record.encoding.data;
      rewrite.bytes += data.size();
      if (records.size() == 1 || rewrite.bytes < kBytesInOneCommit || data.size() < kLeastParkedBytes) return;
      tables_.database().run("INSERT INTO temp.parked VALUES(?)", ByteView(data));
      rewrite.parked.emplace_back(record.index, tables_.database().last_row_id());
      data = Bytes();
    });
    std::ranges::reverse(records);
    return rewrite;
  }

  // A preset keeps an old encoding that is smaller than its own. A list of codecs or deltas is obeyed.
  Record recode(const Record& old, ByteView content, const ChainPlanner::Link* base, bool is_newest) {
    std::optional<Encoding> best;
    const auto offer = [&](std::optional<Encoding> encoding) {
      if (encoding && (!best || encoding->data.size() < best->data.size())) best = std::move(encoding);
    };
    const bool may_keep = effort_.rank != 0;
    const bool keeps_base = may_keep && base != nullptr && !old.is_whole() && old.base == base->index;
    if (keeps_base) offer(old.encoding);
    const bool was_tried_as_hard = keeps_base && old.effort >= effort_.rank;
    if (base != nullptr && !was_tried_as_hard) offer(encode_delta(content, *base->content, effort_));

    const std::vector<Codec>& codecs = is_newest ? effort_.newest_codecs : effort_.codecs;
    const Dictionary* dictionary = tables_.dictionary(dictionary_);
    // No effort halves what a quick one makes of the whole, so most deltas need no rival.
    if (!best || 2 * best->data.size() > zstd_compress(content, kTrialLevel, {{}, dictionary}).size()) {
      offer(encode_whole(content, codecs, effort_.zstd_level, dictionary));
      if (may_keep && old.is_whole() && (old.dictionary == 0 || old.dictionary == dictionary_) &&
          std::ranges::count(codecs, old.encoding.codec) > 0) {
        offer(old.encoding);
      }
    }
    Record record;
    record.index = old.index;
    record.bytes = old.bytes;
    record.digest = old.digest;
    record.base = best->form == Form::whole || base == nullptr ? old.index : base->index;
    record.effort = was_tried_as_hard ? old.effort : effort_.rank;
    record.dictionary = best->uses_dictionary ? dictionary_ : 0;
    record.encoding = std::move(*best);
    return record;
  }

  Store& store_;
  Tables& tables_;
  const Effort& effort_;
  Monitor& monitor_;
  std::uint32_t max_chain_;
  std::int64_t dictionary_;
  std::int64_t stamp_;
  std::vector<Rewrite> pending_;
  std::size_t pending_bytes_ = 0;
};

}  // namespace

CompactReport compact(Store& store, const Effort& effort, Monitor& monitor) {
  // Only compaction writes packs and dictionaries, and it counts on being alone in that.
  const Directory folder = Directory::open(store.folder());
  if (flock(folder.descriptor(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) throw_errno(store.folder(), "lock");
    throw Error(ErrorKind::refused, store.folder(), "another process is compacting it", EBUSY);
  }
  CompactReport report;
  report.bytes_before = store.disk_bytes();
  report.trained = std::ranges::count(effort.newest_codecs, Codec::zstd) > 0 && train_dictionary(store, monitor);

  Database& database = store.tables().database();
  Compactor compactor(store, effort, monitor);
  const auto total =
      static_cast<std::uint64_t>(database.query_integer("SELECT sum(bytes * (record + 1)) FROM documents"));
  std::uint64_t done = 0;
  store.for_each_document("", [&](const Listed& listed) {
    const std::string damage = unless_damaged([&] { report.recoded += compactor.add(listed.id) ? 1U : 0U; });
    if (!damage.empty()) {
      monitor.note(damage);
      ++report.damaged;
    }
    done += listed.newest.bytes * (listed.newest.record + 1);
    monitor.progress(Phase::writing, done, total);
  });
  compactor.commit();
  store.tables().remove_unused_dictionaries();
  database.exec("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)");
  report.bytes_after = store.disk_bytes();
  return report;
}

}  // namespace airpatch::docs
