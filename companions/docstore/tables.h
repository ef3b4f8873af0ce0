// The store's SQLite tables. docs/docstore.md describes the format.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/sqlite.h"
#include "companions/docstore/coding/encoder.h"
#include "companions/docstore/version.h"

namespace airpatch::docs {

inline constexpr std::string_view kDatabaseName = "docs.db";

// One content of a document. A document's records count from 0, and a delta's base is always a later one.
struct Record {
  std::uint32_t index = 0;
  std::uint64_t bytes = 0;
  Digest digest;
  std::uint32_t base = 0;       // of a delta
  std::uint32_t height = 0;     // of a whole record: no chain that ends in it has more deltas
  std::uint8_t effort = 0;      // the rank that chose its encoding
  std::int64_t dictionary = 0;  // 0 for none
  std::uint64_t stored_bytes = 0;
  Encoding encoding;

  [[nodiscard]] bool is_whole() const { return encoding.form == Form::whole; }
};

// A document's row, which holds its newest version and that version's record.
struct Head {
  std::int64_t key = 0;  // 0 until it is stored
  std::string id;
  std::int64_t revision = 0;   // grows with every change to the document's rows
  std::int64_t compacted = 0;  // says how, unless a record has been added since
  Version version;
  Record record;
};

enum class Load : std::uint8_t { description, data };

// For one thread at a time. A caller that makes several calls holds a Snapshot or a Transaction.
class Tables {
 public:
  Tables(const std::string& path, Database::Sharing sharing);

  [[nodiscard]] Database& database() { return database_; }

  std::optional<Head> head(std::string_view id, Load load);
  // With one statement, and so without a Snapshot.
  std::optional<Document> newest(std::string_view id);
  // Those whose ids are not below `first`, in the order of their bytes.
  std::vector<Head> heads(std::string_view first, std::size_t most);
  // The same from the index alone, so that a damaged row hides no other.
  std::vector<std::string> ids(std::string_view first, std::size_t most);

  // These throw if the row is missing.
  Version version(const Head& head, std::uint32_t number);
  Record record(const Head& head, std::uint32_t index, Load load);

  // The record's content, checked against its digest.
  Bytes open(const Head& head, const Record& record, ByteView base);
  // Follows the chain.
  Bytes content(const Head& head, std::uint32_t index);

  // Takes the next revision, and adds the newest version to the document's versions.
  void save_head(Head& head);
  // Of a version that is stored. The newest one's is in the head too.
  void set_time(const Head& head, std::uint32_t number, Time time);
  void save_record(const Head& head, const Record& record);
  // Replaces the document's first records. Its deltas go side by side into packs, which fill SQLite's pages.
  void replace_records(const Head& head, std::span<const Record> records);

  std::uint32_t max_chain();
  void set_max_chain(std::uint32_t deltas);

  // Null for 0.
  const Dictionary* dictionary(std::int64_t key);
  std::int64_t newest_dictionary();  // 0 if there is none, or it is damaged
  std::int64_t documents_at_training();
  void add_dictionary(ByteView bytes, std::int64_t documents);
  void remove_unused_dictionaries();

  [[noreturn]] void fail(const Head& head, std::string_view cause) const;

 private:
  struct Reset {
    void operator()(Statement* statement) const { statement->reset(); }
  };
  using Query = std::unique_ptr<Statement, Reset>;

  // `sql` must be a constant: the statement is prepared once, and found again by the address.
  template <class... Values>
  Query query(const char* sql, const Values&... values);

  Head read_head(const Statement& row, Load load) const;
  Record read_record(const Head& head, std::uint32_t index, const Statement& row) const;
  void write_record(const Head& head, const Record& record, std::optional<std::int64_t> pack, std::size_t start);

  Database database_;
  std::map<const char*, Statement> statements_;
  std::map<std::int64_t, Dictionary> dictionaries_;  // a key is never used twice
};

}  // namespace airpatch::docs
