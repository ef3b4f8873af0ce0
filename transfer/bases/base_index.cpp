#include "transfer/bases/base_index.h"

#include <array>
#include <cerrno>
#include <filesystem>
#include <map>

namespace airpatch {
namespace {

constexpr std::int32_t kBaseIndexId = 0x4150'4249;  // "APBI"
// A removed file's samples stay until a sweep, since finding them at once would need a second index as large as the
// first. AUTOINCREMENT keeps its id from being given again.
constexpr auto kBaseIndexFormats = std::to_array<std::string_view>({R"sql(
  CREATE TABLE files (id INTEGER PRIMARY KEY AUTOINCREMENT, path TEXT NOT NULL, stamp INTEGER NOT NULL,
                      samples INTEGER NOT NULL);
  CREATE TABLE samples (key INTEGER NOT NULL, file INTEGER NOT NULL, PRIMARY KEY (key, file)) WITHOUT ROWID;
  CREATE TABLE dead (samples INTEGER NOT NULL);
  INSERT INTO dead VALUES (0);
)sql"});
const std::string kInMemory = "the index of bases";
// Black, bars and silence are in every programme.
constexpr std::int64_t kMostFilesOfASample = 16;
constexpr std::int64_t kSamplesSweptAtOnce = 100'000;
constexpr SampleKey kKeysEnd = SampleKey{1} << ((8 * kSampleDigestBytes) - 1);

std::int64_t stamp_of(const FileIdentity& identity) {
  ByteWriter out;
  out.varint(identity.size);
  out.signed_varint(identity.mtime_ns);
  out.signed_varint(identity.ctime_ns);
  out.varint(identity.inode);
  return static_cast<std::int64_t>(xxh64(out.view()));
}

bool is_there(const std::string& path) {
  std::error_code error;
  return std::filesystem::exists(path, error) || error;
}

}  // namespace

BaseIndex::BaseIndex(const std::string& path, Monitor& monitor)
    : path_(path.empty() ? kInMemory : path), monitor_(monitor) {
  if (path_ != kInMemory && is_there(path_)) attempt([&] { open(path_); });
}

void BaseIndex::open(const std::string& path) {
  if (path != kInMemory && !is_there(path)) delete_files();  // a log must not be replayed into another database
  const auto sharing = path == kInMemory ? Database::Sharing::in_memory : Database::Sharing::exclusive;
  Database& database = database_.emplace(path, sharing, Database::Tuning{kKiB, std::chrono::milliseconds(0)});
  database.exec("PRAGMA synchronous = NORMAL");
  if (database.query_integer("PRAGMA user_version") == 0) database.exec("PRAGMA auto_vacuum = FULL; VACUUM");
  database.migrate(kBaseIndexId, kBaseIndexFormats);
  for (Statement row = database.prepare("SELECT path, id, stamp, samples FROM files"); row.step();) {
    entries_[row.text(0)] = {row.integer(1), row.integer(2)};
    live_samples_ += row.integer(3);
  }
  dead_samples_ = database.query_integer("SELECT samples FROM dead");
}

void BaseIndex::attempt(const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    start_again(error);
  }
}

void BaseIndex::start_again(const Error& why) {
  database_.reset();
  entries_.clear();
  live_samples_ = dead_samples_ = 0;
  swept_up_to_.reset();
  was_emptied_ = true;
  if (path_ == kInMemory) return;
  const bool is_anothers = why.cause() == EBUSY;
  if (!is_anothers) delete_files();
  const bool was_deleted = why.cause() == ENOENT && why.kind() == ErrorKind::input;
  if (was_deleted || (why.kind() == ErrorKind::input && !std::exchange(has_been_replaced_, true))) {
    monitor_.note(std::string(why.what()) + "; the index of bases is built again");
  } else {
    monitor_.note(std::string(why.what()) + "; the index of bases is kept in memory until the next start");
    path_ = kInMemory;
  }
}

void BaseIndex::delete_files() const {
  std::error_code ignored;
  for (const char* suffix : {"-wal", ""}) std::filesystem::remove(path_ + suffix, ignored);
}

bool BaseIndex::holds(const std::string& file, const FileIdentity& identity) const {
  const std::scoped_lock lock(mutex_);
  const auto entry = entries_.find(file);
  return entry != entries_.end() && entry->second.stamp == stamp_of(identity);
}

std::vector<std::string> BaseIndex::files() const {
  const std::scoped_lock lock(mutex_);
  std::vector<std::string> paths;
  paths.reserve(entries_.size());
  for (const auto& entry : entries_) paths.push_back(entry.first);
  return paths;
}

void BaseIndex::retire(const std::string& file) {
  const auto entry = entries_.extract(file);
  if (!entry) return;
  const std::int64_t samples =
      database_->query_integer("SELECT samples FROM files WHERE id = " + std::to_string(entry.mapped().id));
  database_->run("DELETE FROM files WHERE id = ?1", entry.mapped().id);
  live_samples_ -= samples;
  dead_samples_ += samples;
  database_->run("UPDATE dead SET samples = ?1", dead_samples_);
}

void BaseIndex::put(const std::string& file, const FileIdentity& identity, std::span<const SampleKey> samples) {
  const std::scoped_lock lock(mutex_);
  attempt([&] {
    if (!database_) open(path_);
    has_written_ = true;
    Transaction transaction(*database_);
    retire(file);
    const std::int64_t stamp = stamp_of(identity);
    database_->run("INSERT INTO files (path, stamp, samples) VALUES (?1, ?2, ?3)", std::string_view(file), stamp,
                   samples.size());
    const std::int64_t id = database_->last_row_id();
    Statement insert = database_->prepare("INSERT INTO samples VALUES (?1, ?2)");
    for (const SampleKey key : samples) insert.bind(key, id).step();
    transaction.commit();
    entries_[file] = {id, stamp};
    live_samples_ += std::ssize(samples);
  });
}

void BaseIndex::remove(const std::string& file) {
  const std::scoped_lock lock(mutex_);
  if (!entries_.contains(file)) return;
  attempt([&] {
    has_written_ = true;
    Transaction transaction(*database_);
    retire(file);
    transaction.commit();
  });
}

std::vector<BaseCandidate> BaseIndex::find(std::span<const SampleKey> keys) {
  const std::scoped_lock lock(mutex_);
  std::map<std::int64_t, BaseCandidate, std::greater<>> found;
  attempt([&] {
    if (entries_.empty()) return;
    const Snapshot snapshot(*database_);
    Statement holders = database_->prepare(
        "SELECT id, path FROM samples CROSS JOIN files ON id = file WHERE key = ?1 ORDER BY file DESC LIMIT ?2");
    for (std::size_t position = 0; position < keys.size(); ++position) {
      for (holders.bind(keys[position], kMostFilesOfASample); holders.step();) {
        BaseCandidate& candidate = found[holders.integer(0)];
        if (candidate.hits.empty()) candidate.path = holders.text(1);
        candidate.hits.push_back(position);
      }
    }
  });
  std::vector<BaseCandidate> candidates;
  candidates.reserve(found.size());
  for (auto& entry : found) candidates.push_back(std::move(entry.second));
  return candidates;
}

// Keys are spread evenly, so a share of their range holds that share of the samples.
void BaseIndex::sweep() {
  const SampleKey from = swept_up_to_.value_or(0);
  const SampleKey to = from + (kKeysEnd / (((live_samples_ + dead_samples_) / kSamplesSweptAtOnce) + 1));
  Transaction transaction(*database_);
  database_->run("DELETE FROM samples WHERE key >= ?1 AND key < ?2 AND file NOT IN (SELECT id FROM files)", from, to);
  dead_samples_ -= std::min(dead_samples_, database_->changed_rows());
  database_->run("UPDATE dead SET samples = ?1", dead_samples_);
  transaction.commit();
  swept_up_to_ = to < kKeysEnd ? std::optional(to) : std::nullopt;
  has_written_ = true;
}

void BaseIndex::tidy() {
  const std::scoped_lock lock(mutex_);
  if (!database_) return;
  attempt([&] {
    if (path_ != kInMemory && !is_there(path_)) throw Error(ErrorKind::input, path_, "it has been deleted", ENOENT);
    if (swept_up_to_ || 4 * dead_samples_ > live_samples_) sweep();
    if (std::exchange(has_written_, false)) database_->exec("PRAGMA wal_checkpoint(TRUNCATE)");
  });
}

bool BaseIndex::was_emptied() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(was_emptied_, false);
}

}  // namespace airpatch
