#include "service/watch/ledger.h"

#include <array>
#include <cerrno>

#include "common/digest.h"
#include "common/reserved_names.h"

namespace airpatch::watch {
namespace {

constexpr std::int32_t kLedgerApplicationId = 0x41'50'57'4C;  // "APWL"
constexpr std::array<std::string_view, 1> kLedgerFormats{
    "CREATE TABLE delivered (path BLOB PRIMARY KEY, size INTEGER NOT NULL, mtime_ns INTEGER NOT NULL,"
    " ctime_ns INTEGER NOT NULL, inode INTEGER NOT NULL, staged INTEGER NOT NULL, version TEXT NOT NULL) WITHOUT "
    "ROWID"};

Database open_ledger(const std::string& path) {
  try {
    Database database(path, Database::Sharing::exclusive);
    database.migrate(kLedgerApplicationId, kLedgerFormats);
    database.exec("PRAGMA synchronous = NORMAL");  // a power cut may take the last records, but damages nothing
    // Added without a new format, so that a release which knows no doubts can still use the ledger.
    database.exec(
        "CREATE TABLE IF NOT EXISTS doubted (inode INTEGER PRIMARY KEY, birth_ns INTEGER NOT NULL, version TEXT NOT "
        "NULL)");
    return database;
  } catch (const Error& error) {
    if (error.cause() == EBUSY) throw Error(error.kind(), path, "another watch pushes this folder to this URL");
    if (error.kind() != ErrorKind::input) throw;
    throw Error(error.kind(), std::string(error.what()) + "; if it is removed, every file is offered again");
  }
}

}  // namespace

std::string Ledger::path_for(const Directory& root, const Url& destination, const std::string& sidecar_folder) {
  // A ledger inside the folder moves with it, so its name must not depend on where that is.
  const std::string pair = destination.child("").text() + (sidecar_folder.empty() ? "" : " " + root.real_path());
  return (sidecar_folder.empty() ? root.real_path() : sidecar_folder) + "/" + std::string(kTemporaryPrefix) + "watch-" +
         xxh128(bytes_of(pair)).hex().substr(0, 16) + ".db";
}

Ledger::Ledger(const std::string& path) : database_(open_ledger(path)) {}

std::optional<Receipt> Ledger::find(const std::string& path) {
  Statement row =
      database_.prepare("SELECT size, mtime_ns, ctime_ns, inode, staged, version FROM delivered WHERE path = ?");
  if (!row.bind(bytes_of(path)).step()) return std::nullopt;
  return Receipt{{static_cast<std::uint64_t>(row.integer(0)), row.integer(1), row.integer(2),
                  static_cast<std::uint64_t>(row.integer(3))},
                 row.integer(4) != 0,
                 row.text(5)};
}

std::vector<std::string> Ledger::paths() {
  std::vector<std::string> paths;
  for (Statement row = database_.prepare("SELECT path FROM delivered"); row.step();) paths.push_back(row.text(0));
  return paths;
}

void Ledger::record(const std::string& path, const Receipt& receipt) {
  const FileIdentity& file = receipt.identity;
  database_.run("REPLACE INTO delivered VALUES (?, ?, ?, ?, ?, ?, ?)", bytes_of(path), file.size, file.mtime_ns,
                file.ctime_ns, file.inode, receipt.staged, receipt.version);
}

void Ledger::forget(const std::string& path) { database_.run("DELETE FROM delivered WHERE path = ?", bytes_of(path)); }

std::optional<std::string> Ledger::find_doubt(const FileKey& file) {
  Statement row = database_.prepare("SELECT version FROM doubted WHERE inode = ? AND birth_ns = ?");
  return row.bind(file.inode, file.birth_ns).step() ? std::optional(row.text(0)) : std::nullopt;
}

void Ledger::record_doubt(const FileKey& file, const std::string& version) {
  database_.run("REPLACE INTO doubted VALUES (?, ?, ?)", file.inode, file.birth_ns, version);
}

void Ledger::forget_doubt(const FileKey& file) { database_.run("DELETE FROM doubted WHERE inode = ?", file.inode); }

}  // namespace airpatch::watch
