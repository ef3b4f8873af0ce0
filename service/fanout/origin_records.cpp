#include "service/fanout/origin_records.h"

#include <algorithm>
#include <array>
#include <filesystem>

#include "common/limits.h"

namespace airpatch::fanout {
namespace {

constexpr std::int32_t kOriginRecordsId = 0x41505354;  // "APST"

// Paths are blobs, since they need not be UTF-8.
constexpr std::array<std::string_view, 1> kOriginRecordsFormats{R"(
  CREATE TABLE sites (
    id BLOB NOT NULL, follows BLOB NOT NULL, name TEXT NOT NULL, host TEXT NOT NULL, port INTEGER NOT NULL,
    threshold INTEGER NOT NULL, presence INTEGER NOT NULL, last_seen INTEGER NOT NULL, PRIMARY KEY (id, follows));
  CREATE TABLE files (
    path BLOB PRIMARY KEY, size INTEGER NOT NULL, mtime_ns INTEGER NOT NULL, ctime_ns INTEGER NOT NULL,
    inode INTEGER NOT NULL, urgent_stage BLOB);
  CREATE TABLE versions (
    path BLOB NOT NULL, number INTEGER NOT NULL, position INTEGER NOT NULL, urgent_number INTEGER NOT NULL,
    bytes INTEGER NOT NULL, root BLOB NOT NULL, PRIMARY KEY (path, number));
)"};

std::uint64_t unsigned_in(const Statement& row, int column) { return static_cast<std::uint64_t>(row.integer(column)); }

Digest digest_in(const Statement& row, int column) {
  const Bytes bytes = row.blob(column);
  return ByteReader(bytes, "a digest").digest();
}

}  // namespace

Version FileRecord::version_of(const VersionId& content) const {
  const auto found = std::ranges::find(history.rbegin(), history.rend(), content, &Edition::content);
  return found == history.rend() ? Version() : found->version;
}

bool FileRecord::has_taken_back(const VersionId& content) const {
  const auto found = std::ranges::find(history.rbegin(), history.rend(), content, &Edition::content);
  return found != history.rend() && found->is_taken_back;
}

bool FileRecord::has_standing(const VersionId& content) const {
  return version_of(content).number > 0 && !has_taken_back(content);
}

void FileRecord::append(const Edition& edition) {
  if (has_standing(edition.content)) {
    for (auto later = history.rbegin(); later->content != edition.content; ++later) later->is_taken_back = true;
  }
  history.push_back(edition);
}

OriginRecords::OriginRecords(std::string path, Observer& observer) : path_(std::move(path)), observer_(observer) {
  std::error_code ignored;
  if (!std::filesystem::exists(path_, ignored)) return;
  try {
    open();
    load();
  } catch (const Error& error) {
    observer_.warned(std::string(error.what()) +
                     "; the sites and their versions start afresh, and are not stored until it is moved away and the "
                     "server restarted");
    files_.clear();
    stored_sites_.clear();
    database_.reset();
    is_unusable_ = true;
  }
}

void OriginRecords::open() {
  std::error_code reported_by_sqlite;
  std::filesystem::create_directories(std::filesystem::path(path_).parent_path(), reported_by_sqlite);
  Database database(path_, Database::Sharing::exclusive);
  database.migrate(kOriginRecordsId, kOriginRecordsFormats);
  database_ = std::move(database);
}

void OriginRecords::load() {
  for (Statement row =
           database_->prepare("SELECT id, follows, name, host, port, threshold, presence, last_seen FROM sites");
       row.step();) {
    stored_sites_.push_back({digest_in(row, 0), std::string(text_of(row.blob(1))), row.text(2),
                             Endpoint{row.text(3), static_cast<std::uint16_t>(row.integer(4))}, unsigned_in(row, 5),
                             static_cast<Presence>(std::min<std::uint64_t>(unsigned_in(row, 6), 2)), row.integer(7)});
  }
  for (Statement row = database_->prepare(
           "SELECT path, size, mtime_ns, ctime_ns, inode, urgent_stage, number, position, urgent_number, bytes, root "
           "FROM files JOIN versions USING (path) ORDER BY path, number");
       row.step();) {
    FileRecord& record = files_[std::string(text_of(row.blob(0)))];
    record.identity = {unsigned_in(row, 1), row.integer(2), row.integer(3), unsigned_in(row, 4)};
    if (!row.is_null(5)) record.urgent_stage = digest_in(row, 5);
    record.append(
        {{unsigned_in(row, 9), digest_in(row, 10)}, {unsigned_in(row, 6), row.integer(7), unsigned_in(row, 8)}});
    last_number_ = std::max(last_number_, record.live().version.number);
  }
}

void OriginRecords::write(const std::function<void(Database&)>& statements, bool durably) {
  if (is_unusable_) return;
  try {
    if (!database_) open();
    database_->exec(durably ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL");
    Transaction transaction(*database_);
    statements(*database_);
    transaction.commit();
    has_warned_ = false;
  } catch (const Error& error) {
    is_unusable_ = !database_;
    if (std::exchange(has_warned_, true)) return;
    observer_.warned(std::string(error.what()) +
                     "; a restart would forget the sites, and state_dir in the config keeps them elsewhere");
  }
}

void OriginRecords::save(const SiteRecord& site) {
  const auto statements = [&](Database& database) {
    database.run("INSERT OR REPLACE INTO sites VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)", ByteView(site.id.bytes),
                 bytes_of(site.follows), site.name, site.address.host, site.address.port, site.threshold,
                 static_cast<int>(site.presence), site.last_seen);
  };
  write(statements, site.presence == Presence::attached);
}

void OriginRecords::forget(const SiteRecord& site) {
  const auto statements = [&](Database& database) {
    database.run("DELETE FROM sites WHERE id = ?1 AND follows = ?2", ByteView(site.id.bytes), bytes_of(site.follows));
  };
  write(statements, false);
}

FileRecord* OriginRecords::find(const std::string& path) {
  const auto found = files_.find(path);
  return found == files_.end() ? nullptr : &found->second;
}

FileRecord& OriginRecords::advance(const std::string& path, const VersionId& content, std::uint64_t distance) {
  FileRecord& record = files_[path];
  Version version = record.history.empty() ? Version() : record.live().version;
  version.number = ++last_number_;
  version.position += static_cast<std::int64_t>(distance);
  record.append({content, version});
  if (record.history.size() > limits::kMaxRememberedVersions) record.history.erase(record.history.begin());
  return record;
}

void OriginRecords::save(const std::string& path, bool durably) {
  const FileRecord& record = files_.at(path);
  const auto statements = [&](Database& database) {
    const FileIdentity& identity = record.identity;
    const Edition& live = record.live();
    std::optional<ByteView> stage;
    if (record.urgent_stage) stage = record.urgent_stage->bytes;
    database.run("INSERT OR REPLACE INTO files VALUES (?1, ?2, ?3, ?4, ?5, ?6)", bytes_of(path), identity.size,
                 identity.mtime_ns, identity.ctime_ns, identity.inode, stage);
    database.run("INSERT OR REPLACE INTO versions VALUES (?1, ?2, ?3, ?4, ?5, ?6)", bytes_of(path), live.version.number,
                 live.version.position, live.version.urgent_number, live.content.bytes,
                 ByteView(live.content.root.bytes));
    database.run("DELETE FROM versions WHERE path = ?1 AND number < ?2", bytes_of(path),
                 record.history.front().version.number);
  };
  write(statements, durably);
}

void OriginRecords::forget(const std::string& path) {
  const auto statements = [&](Database& database) {
    database.run("DELETE FROM files WHERE path = ?1", bytes_of(path));
    database.run("DELETE FROM versions WHERE path = ?1", bytes_of(path));
  };
  write(statements, false);
  files_.erase(path);
}

}  // namespace airpatch::fanout
