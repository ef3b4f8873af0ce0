#include "common/sqlite.h"

#include <fmt/format.h>
#include <sqlite3.h>

#include <cerrno>
#include <system_error>
#include <thread>
#include <utility>

#include "common/error.h"
#include "common/library_call.h"
#include "common/text.h"

namespace airpatch {
namespace {

constexpr const char* kSqlite = "libsqlite3.so.0";
// NOLINTBEGIN(readability-identifier-naming)
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_bind_blob64);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_bind_double);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_bind_int64);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_bind_null);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_bind_text64);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_bind_zeroblob);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_busy_handler);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_changes64);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_close_v2);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_column_blob);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_column_bytes);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_column_double);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_column_int64);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_column_type);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_db_handle);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_errmsg);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_errstr);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_exec);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_finalize);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_get_autocommit);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_last_insert_rowid);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_open_v2);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_prepare_v2);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_reset);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_step);
AIRPATCH_LIBRARY_CALL(kSqlite, sqlite3_system_errno);
// NOLINTEND(readability-identifier-naming)

// SQLite's own handler backs off to 100 ms, and then seldom finds the gap between a busy writer's transactions.
int wait_for_turn(void* patience, int tries) {
  if (tries >= static_cast<std::chrono::milliseconds*>(patience)->count()) return 0;
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
  return 1;
}

[[noreturn]] void throw_sqlite(const std::string& path, sqlite3* connection, int status) {
  switch (status) {
    case SQLITE_NOTADB:
    case SQLITE_CORRUPT:
      throw Error(ErrorKind::input, path, "is damaged, or is not a database", EBADMSG);
    case SQLITE_BUSY:
      throw Error(ErrorKind::refused, path, "is in use by another process", EBUSY);
    default:
      break;
  }
  std::string reason = connection ? sqlite3_errmsg(connection) : sqlite3_errstr(status);
  const bool from_system = connection != nullptr && (status == SQLITE_CANTOPEN || status == SQLITE_IOERR);
  const int cause = from_system ? sqlite3_system_errno(connection) : 0;
  if (cause != 0) reason += ": " + std::generic_category().message(cause);
  throw Error(ErrorKind::disk, path, reason, cause);
}

}  // namespace

void Statement::Finalize::operator()(sqlite3_stmt* statement) const { sqlite3_finalize(statement); }

void Statement::require(int status) const {
  if (status != SQLITE_OK) throw_sqlite(path_, sqlite3_db_handle(statement_.get()), status);
}

void Statement::bind_one(int index, std::nullptr_t) { require(sqlite3_bind_null(statement_.get(), index)); }

void Statement::bind_one(int index, std::int64_t value) { require(sqlite3_bind_int64(statement_.get(), index, value)); }

void Statement::bind_one(int index, double value) { require(sqlite3_bind_double(statement_.get(), index, value)); }

// An empty view may hold a null pointer, which SQLite would take for NULL.
void Statement::bind_one(int index, std::string_view value) {
  require(sqlite3_bind_text64(statement_.get(), index, value.empty() ? "" : value.data(), value.size(),
                              SQLITE_TRANSIENT, SQLITE_UTF8));
}

void Statement::bind_one(int index, ByteView value) {
  require(value.empty() ? sqlite3_bind_zeroblob(statement_.get(), index, 0)
                        : sqlite3_bind_blob64(statement_.get(), index, value.data(), value.size(), SQLITE_TRANSIENT));
}

bool Statement::step() {
  const int status = sqlite3_step(statement_.get());
  if (status != SQLITE_ROW && status != SQLITE_DONE) require(status);
  return status == SQLITE_ROW;
}

void Statement::reset() { sqlite3_reset(statement_.get()); }

bool Statement::is_null(int column) const { return sqlite3_column_type(statement_.get(), column) == SQLITE_NULL; }

std::int64_t Statement::integer(int column) const { return sqlite3_column_int64(statement_.get(), column); }

double Statement::real(int column) const { return sqlite3_column_double(statement_.get(), column); }

std::string Statement::text(int column) const { return std::string(text_of(blob(column))); }

Bytes Statement::blob(int column) const {
  const auto* data = static_cast<const std::uint8_t*>(sqlite3_column_blob(statement_.get(), column));
  return data ? Bytes(data, data + sqlite3_column_bytes(statement_.get(), column)) : Bytes();
}

void Database::Close::operator()(sqlite3* connection) const { sqlite3_close_v2(connection); }

Database::Database(std::string path, Sharing sharing, Tuning tuning)
    : path_(std::move(path)), patience_(std::make_unique<std::chrono::milliseconds>(tuning.patience)) {
  // SQLite gives a meaning of its own to ":memory:" and to names that start with "file:".
  const std::string plain_path = path_.starts_with('/') ? path_ : "./" + path_;
  sqlite3* connection = nullptr;
  const bool frozen = sharing == Sharing::frozen;
  const std::string name =
      frozen ? (path_.starts_with('/') ? "file://" : "file:") + percent_encode(plain_path) + "?immutable=1"
             : plain_path;
  int flags = frozen ? SQLITE_OPEN_READONLY | SQLITE_OPEN_URI : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
  if (sharing == Sharing::in_memory) flags |= SQLITE_OPEN_MEMORY;
  int status = sqlite3_open_v2(name.c_str(), &connection, flags, nullptr);
  connection_.reset(connection);
  if (status != SQLITE_OK) throw_sqlite(path_, connection, status);
  if (sharing == Sharing::exclusive) {
    exec("PRAGMA locking_mode = EXCLUSIVE");
  } else {
    sqlite3_busy_handler(connection, wait_for_turn, patience_.get());
  }
  exec(fmt::format("PRAGMA trusted_schema = OFF; PRAGMA page_size = {}", tuning.page_bytes));
  if (frozen) return;
  // Of two processes that create the file at once, one is turned away here without a wait.
  const auto deadline = std::chrono::steady_clock::now() + tuning.patience;
  do {
    status = sqlite3_exec(connection, "PRAGMA journal_mode = WAL", nullptr, nullptr, nullptr);
  } while (status == SQLITE_BUSY && sharing == Sharing::shared && std::chrono::steady_clock::now() < deadline &&
           wait_for_turn(patience_.get(), 0) != 0);
  if (status != SQLITE_OK) throw_sqlite(path_, connection, status);
  exec("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON");
}

std::size_t Database::read_format(std::int32_t application_id, std::size_t newest) {
  const Snapshot snapshot(*this);
  const std::int64_t format = query_integer("PRAGMA user_version");
  const bool empty = format == 0 && query_integer("SELECT count(*) FROM sqlite_schema") == 0;
  if (!empty && (format <= 0 || query_integer("PRAGMA application_id") != application_id)) {
    throw Error(ErrorKind::input, path_, "is a database of another kind");
  }
  if (std::cmp_greater(format, newest)) {
    throw Error(ErrorKind::input, path_,
                fmt::format("has format {}, and this airpatch reads up to format {}: upgrade it", format, newest));
  }
  return static_cast<std::size_t>(format);
}

void Database::migrate(std::int32_t application_id, std::span<const std::string_view> steps) {
  if (read_format(application_id, steps.size()) == steps.size()) return;
  Transaction transaction(*this);
  for (const std::string_view step : steps.subspan(read_format(application_id, steps.size()))) exec(step);
  exec(fmt::format("PRAGMA application_id = {}; PRAGMA user_version = {}", application_id, steps.size()));
  transaction.commit();
}

void Database::exec(std::string_view sql) {
  const int status = sqlite3_exec(connection_.get(), std::string(sql).c_str(), nullptr, nullptr, nullptr);
  if (status != SQLITE_OK) throw_sqlite(path_, connection_.get(), status);
}

Statement Database::prepare(std::string_view sql) {
  sqlite3_stmt* statement = nullptr;
  const int status =
      sqlite3_prepare_v2(connection_.get(), sql.data(), static_cast<int>(sql.size()), &statement, nullptr);
  if (status != SQLITE_OK) throw_sqlite(path_, connection_.get(), status);
  return {statement, path_};
}

std::int64_t Database::last_row_id() const { return sqlite3_last_insert_rowid(connection_.get()); }

std::int64_t Database::changed_rows() const { return sqlite3_changes64(connection_.get()); }

bool Database::is_in_transaction() const { return sqlite3_get_autocommit(connection_.get()) == 0; }

std::int64_t Database::query_integer(std::string_view sql) {
  Statement statement = prepare(sql);
  return statement.step() ? statement.integer(0) : 0;
}

Transaction::~Transaction() {
  if (!committed_) sqlite3_exec(database_.connection_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
}

void Transaction::commit() {
  database_.exec("COMMIT");
  committed_ = true;
}

Snapshot::~Snapshot() { sqlite3_exec(database_.connection_.get(), "RELEASE snapshot", nullptr, nullptr, nullptr); }

}  // namespace airpatch
