// SQLite with ownership and airpatch's errors. Every failure is an Error that names the database's file. A Database
// owns its connection. Its statements, transactions and snapshots borrow it, and all of them together serve one thread
// at a time.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>

#include "common/bytes.h"

struct sqlite3;
struct sqlite3_stmt;

namespace airpatch {

// Must not outlive its Database.
class Statement {
 public:
  // Starts the statement afresh with these values, which are copied, for ?1, ?2 and so on: text, ByteView (a blob),
  // integers, double, nullptr, or a std::optional of one of them. A std::uint64_t keeps its bits.
  template <typename... Values>
  Statement& bind(const Values&... values) {
    reset();
    [[maybe_unused]] int index = 0;
    (bind_one(++index, values), ...);
    return *this;
  }

  // True if there is a row to read. A statement that is left on a row keeps its read transaction until reset().
  bool step();
  void reset();

  // The columns of the current row, from 0.
  [[nodiscard]] bool is_null(int column) const;
  [[nodiscard]] std::int64_t integer(int column) const;
  [[nodiscard]] double real(int column) const;
  [[nodiscard]] std::string text(int column) const;
  [[nodiscard]] Bytes blob(int column) const;

 private:
  friend class Database;
  struct Finalize {
    void operator()(sqlite3_stmt* statement) const;
  };

  Statement(sqlite3_stmt* statement, std::string path) : statement_(statement), path_(std::move(path)) {}

  void bind_one(int index, std::nullptr_t);
  void bind_one(int index, std::int64_t value);
  void bind_one(int index, double value);
  void bind_one(int index, std::string_view value);
  void bind_one(int index, ByteView value);
  template <typename Integer>
    requires std::is_integral_v<Integer>
  void bind_one(int index, Integer value) {
    bind_one(index, static_cast<std::int64_t>(value));
  }
  template <typename Value>
  void bind_one(int index, const std::optional<Value>& value) {
    value ? bind_one(index, *value) : bind_one(index, nullptr);
  }
  void require(int status) const;

  std::unique_ptr<sqlite3_stmt, Finalize> statement_;
  std::string path_;
};

// One connection, for one thread at a time. A commit is durable when it returns.
class Database {
 public:
  enum class Sharing : std::uint8_t {
    shared,     // other connections wait their turn for a few seconds
    exclusive,  // others are refused; needs no shared memory, so the file may be on NFS or SMB
    frozen,     // reads only, and takes no lock: for a file that has no log beside it and that nobody writes
    in_memory,  // there is no file, and the path only names it in errors
  };

  struct Tuning {
    std::size_t page_bytes;              // of a new file
    std::chrono::milliseconds patience;  // with another connection's write
  };

  // Creates the file if it is missing, and turns on write-ahead logging and foreign keys.
  explicit Database(std::string path, Sharing sharing = Sharing::shared,
                    Tuning tuning = {4096, std::chrono::seconds(5)});

  // Brings the database to format `steps.size()`: steps[N] is the SQL that turns format N into N + 1, and an empty
  // database has format 0. Refuses a newer format, and a file that was made for another `application_id`.
  // It waits for no writer unless there is something to do.
  void migrate(std::int32_t application_id, std::span<const std::string_view> steps);

  // Runs any number of statements that take no values.
  void exec(std::string_view sql);
  [[nodiscard]] Statement prepare(std::string_view sql);

  // Runs one statement to its end.
  template <typename... Values>
  void run(std::string_view sql, const Values&... values) {
    Statement statement = prepare(sql);
    statement.bind(values...);
    while (statement.step()) {
    }
  }

  [[nodiscard]] std::int64_t last_row_id() const;
  [[nodiscard]] std::int64_t changed_rows() const;  // by the last statement
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] bool is_in_transaction() const;

  // The first column of the first row, or 0.
  std::int64_t query_integer(std::string_view sql);

 private:
  friend class Transaction;
  friend class Snapshot;
  struct Close {
    void operator()(sqlite3* connection) const;
  };

  std::size_t read_format(std::int32_t application_id, std::size_t newest);

  std::string path_;
  std::unique_ptr<std::chrono::milliseconds> patience_;  // SQLite keeps its address
  std::unique_ptr<sqlite3, Close> connection_;
};

// Takes the write lock at once, and rolls back unless it is committed.
class Transaction {
 public:
  explicit Transaction(Database& database) : database_(database) { database_.exec("BEGIN IMMEDIATE"); }
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction();

  void commit();

 private:
  Database& database_;
  bool committed_ = false;
};

// While it lives, every read sees the same state, and no writer has to wait. It may be inside a Transaction.
class Snapshot {
 public:
  explicit Snapshot(Database& database) : database_(database) { database_.exec("SAVEPOINT snapshot"); }
  Snapshot(const Snapshot&) = delete;
  Snapshot& operator=(const Snapshot&) = delete;
  ~Snapshot();

 private:
  Database& database_;
};

}  // namespace airpatch
