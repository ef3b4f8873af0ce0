#include "companions/docstore/tables.h"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>

#include "common/error.h"
#include "common/text.h"
#include "companions/docstore/limits.h"
#include "companions/docstore/media_type.h"

namespace airpatch::docs {
namespace {

constexpr std::int32_t kDocstoreApplicationId = 0x41504453;  // "APDS"

// The seven trees of an empty store take a page each, and half a page of each is empty on average.
constexpr std::size_t kPageBytes = 1024;
// A row of a few hundred bytes leaves a gap of a third of its size, and a pack leaves one such gap in all.
constexpr std::size_t kPackBytes = 16 * kKiB;

// Terse, because SQLite stores this text. The key of a version, a record or a pack is the document's key times 2^32,
// plus a number.
constexpr std::array<std::string_view, 1> kFormats{
    "CREATE TABLE documents(key INTEGER PRIMARY KEY,id BLOB UNIQUE,revision,compacted,number,time,type,record,"
    "bytes,digest,height,effort,codec,dictionary,data);"
    "CREATE TABLE versions(key INTEGER PRIMARY KEY,time,type,repeats);"
    "CREATE TABLE records(key INTEGER PRIMARY KEY,bytes,digest,step,height,effort,form,codec,dictionary,"
    "pack,start,length,data);"
    "CREATE TABLE packs(key INTEGER PRIMARY KEY,data);"
    "CREATE TABLE dictionaries(key INTEGER PRIMARY KEY,documents,data);"
    "CREATE TABLE settings(name PRIMARY KEY,value)WITHOUT ROWID"};

// Both lists start with the columns that read_record() takes.
#define HEAD_COLUMNS                                                                                                   \
  "bytes, digest, 0, height, effort, 0, codec, dictionary, length(data), key, id, revision, compacted, number, time, " \
  "type, record"
#define RECORD_COLUMNS "bytes, digest, step, height, effort, form, codec, dictionary, coalesce(length, length(data))"

std::int64_t row_key(const Head& head, std::uint32_t number) { return (head.key << 32) | number; }

// Most versions have this type, so it takes no space.
std::string_view stored_type(const std::string& type) { return type == kHtmlType ? std::string_view() : type; }

std::string loaded_type(const std::string& stored) { return stored.empty() ? std::string(kHtmlType) : stored; }

Time loaded_time(std::int64_t stored) {
  return std::clamp(Time(std::chrono::milliseconds(stored)), kEarliestTime, kLatestTime);
}

}  // namespace

Tables::Tables(const std::string& path, Database::Sharing sharing)
    : database_(path, sharing, {kPageBytes, limits::kWriterPatience}) {
  // Nothing here is ever deleted, only recoded, so overwriting freed pages would hide nothing.
  database_.exec("PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 4194304");
  database_.migrate(kDocstoreApplicationId, kFormats);
}

template <class... Values>
Tables::Query Tables::query(const char* sql, const Values&... values) {
  auto found = statements_.find(sql);
  if (found == statements_.end()) found = statements_.emplace(sql, database_.prepare(sql)).first;
  return Query(&found->second.bind(values...));
}

void Tables::fail(const Head& head, std::string_view cause) const {
  throw Error(ErrorKind::disk, database_.path(), fmt::format("'{}' is damaged: {}", printable(head.id), cause),
              EBADMSG);
}

Record Tables::read_record(const Head& head, std::uint32_t index, const Statement& row) const {
  const auto field = [&](int column, std::uint64_t most) {
    const auto value = static_cast<std::uint64_t>(row.integer(column));
    if (value > most) fail(head, fmt::format("a field of record {} is out of range", index));
    return static_cast<std::uint32_t>(value);
  };
  Record record;
  record.index = index;
  record.bytes = field(0, limits::kMaxDocumentBytes);
  const Bytes digest = row.blob(1);
  std::copy_n(digest.begin(), std::min(digest.size(), record.digest.bytes.size()), record.digest.bytes.begin());
  record.base = index + field(2, head.version.record - index);
  record.height = field(3, limits::kMaxChain);
  record.effort = static_cast<std::uint8_t>(field(4, 255));
  record.encoding.form = static_cast<Form>(field(5, kFormNames.size() - 1));
  record.encoding.codec = static_cast<Codec>(field(6, kCodecNames.size() - 1));
  record.dictionary = row.integer(7);
  record.encoding.uses_dictionary = record.dictionary != 0;
  record.stored_bytes = field(8, limits::kMaxDocumentBytes);
  if (record.is_whole() != (record.base == index)) fail(head, fmt::format("record {} has no base", index));
  return record;
}

Head Tables::read_head(const Statement& row, Load load) const {
  Head head{row.integer(9), row.text(10), row.integer(11), row.integer(12), {}, {}};
  if (head.key <= 0 || head.key > limits::kMaxVersions || row.integer(13) >= limits::kMaxVersions ||
      row.integer(16) < 0 || row.integer(16) > row.integer(13)) {
    fail(head, "its numbers are out of range");
  }
  head.version.number = static_cast<std::uint32_t>(row.integer(13));
  head.version.time = loaded_time(row.integer(14));
  head.version.type = loaded_type(row.text(15));
  head.version.record = static_cast<std::uint32_t>(row.integer(16));
  head.record = read_record(head, head.version.record, row);
  head.version.bytes = head.record.bytes;
  head.version.digest = head.record.digest;
  if (load == Load::data) head.record.encoding.data = row.blob(17);
  return head;
}

std::optional<Head> Tables::head(std::string_view id, Load load) {
  const Query row = query(load == Load::data ? "SELECT " HEAD_COLUMNS ", data FROM documents WHERE id = ?"
                                             : "SELECT " HEAD_COLUMNS " FROM documents WHERE id = ?",
                          bytes_of(id));
  if (!row->step()) return std::nullopt;
  return read_head(*row, load);
}

std::optional<Document> Tables::newest(std::string_view id) {
  // While the statement is on its row, the dictionary is read from the same state.
  const Query row = query("SELECT " HEAD_COLUMNS ", data FROM documents WHERE id = ?", bytes_of(id));
  if (!row->step()) return std::nullopt;
  const Head head = read_head(*row, Load::data);
  return Document{head.version, open(head, head.record, {})};
}

std::vector<Head> Tables::heads(std::string_view first, std::size_t most) {
  const Query row = query("SELECT " HEAD_COLUMNS " FROM documents WHERE id >= ? ORDER BY id", bytes_of(first));
  std::vector<Head> heads;
  while (heads.size() < most && row->step()) heads.push_back(read_head(*row, Load::description));
  return heads;
}

std::vector<std::string> Tables::ids(std::string_view first, std::size_t most) {
  const Query row = query("SELECT id FROM documents WHERE id >= ? ORDER BY id", bytes_of(first));
  std::vector<std::string> ids;
  while (ids.size() < most && row->step()) ids.push_back(row->text(0));
  return ids;
}

Version Tables::version(const Head& head, std::uint32_t number) {
  const Query row = query("SELECT time, type, repeats FROM versions WHERE key = ?", row_key(head, number));
  if (!row->step() || row->integer(2) < 0 || row->integer(2) > number) {
    fail(head, fmt::format("version {} is missing", number));
  }
  const Record held = record(head, number - static_cast<std::uint32_t>(row->integer(2)), Load::description);
  return {number, loaded_time(row->integer(0)), loaded_type(row->text(1)), held.index, held.bytes, held.digest};
}

Record Tables::record(const Head& head, std::uint32_t index, Load load) {
  if (index == head.record.index) {
    const bool is_loaded = head.record.encoding.data.size() == head.record.stored_bytes;
    return load == Load::data && !is_loaded ? this->head(head.id, load).value().record : head.record;
  }
  const Query row = query(load == Load::data ? "SELECT " RECORD_COLUMNS
                                               ", coalesce(data, (SELECT substr(data, start + 1, length) FROM packs"
                                               " WHERE packs.key = records.key - pack)) FROM records WHERE key = ?"
                                             : "SELECT " RECORD_COLUMNS " FROM records WHERE key = ?",
                          row_key(head, index));
  if (index > head.record.index || !row->step()) fail(head, fmt::format("record {} is missing", index));
  Record record = read_record(head, index, *row);
  if (load == Load::data) record.encoding.data = row->blob(9);
  return record;
}

Bytes Tables::open(const Head& head, const Record& record, ByteView base) {
  try {
    Bytes content = decode(record.encoding, record.bytes, base, dictionary(record.dictionary));
    if (xxh128(content) != record.digest) throw Error(ErrorKind::input, "it does not match its digest");
    return content;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::input) throw;
    fail(head, fmt::format("record {}: {}", record.index, error.what()));
  }
}

Bytes Tables::content(const Head& head, std::uint32_t index) {
  std::vector<std::uint32_t> chain{index};
  for (Record link; !(link = record(head, chain.back(), Load::description)).is_whole();) chain.push_back(link.base);
  Bytes content;
  for (; !chain.empty(); chain.pop_back()) content = open(head, record(head, chain.back(), Load::data), content);
  return content;
}

void Tables::save_head(Head& head) {
  const Version& version = head.version;
  const Record& record = head.record;
  if (head.key == 0) {
    query("INSERT INTO documents(id) VALUES(?)", bytes_of(head.id))->step();
    head.key = database_.last_row_id();
  }
  const std::int64_t time = version.time.time_since_epoch().count();
  query(
      "UPDATE documents SET (revision, compacted, number, time, type, record, bytes, digest, height, effort, codec,"
      " dictionary, data) = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE key = ?",
      ++head.revision, head.compacted, version.number, time, stored_type(version.type), record.index, record.bytes,
      ByteView(record.digest.bytes), record.height, record.effort, static_cast<int>(record.encoding.codec),
      record.dictionary, ByteView(record.encoding.data), head.key)
      ->step();
  query("INSERT OR IGNORE INTO versions VALUES(?, ?, ?, ?)", row_key(head, version.number), time,
        stored_type(version.type), version.number - record.index)
      ->step();
}

void Tables::set_time(const Head& head, std::uint32_t number, Time time) {
  const std::int64_t stored = time.time_since_epoch().count();
  query("UPDATE versions SET time = ? WHERE key = ?", stored, row_key(head, number))->step();
}

void Tables::write_record(const Head& head, const Record& record, std::optional<std::int64_t> pack, std::size_t start) {
  const ByteView data = record.encoding.data;
  const auto if_packed = [&](std::size_t value) { return pack ? std::optional(value) : std::nullopt; };
  query("REPLACE INTO records VALUES(?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row_key(head, record.index), record.bytes,
        ByteView(record.digest.bytes), record.is_whole() ? 0 : record.base - record.index, record.height, record.effort,
        static_cast<int>(record.encoding.form), static_cast<int>(record.encoding.codec), record.dictionary, pack,
        if_packed(start), if_packed(data.size()), pack ? std::nullopt : std::optional(data))
      ->step();
}

void Tables::save_record(const Head& head, const Record& record) { write_record(head, record, std::nullopt, 0); }

void Tables::replace_records(const Head& head, std::span<const Record> records) {
  query("DELETE FROM packs WHERE key BETWEEN ? AND ?", row_key(head, 0), row_key(head, limits::kMaxVersions))->step();
  const auto belongs_in_pack = [](const Record& record) {
    return !record.is_whole() && !record.encoding.data.empty() && record.encoding.data.size() < kPackBytes;
  };
  while (!records.empty()) {
    std::size_t count = 0;
    Bytes pack;
    for (; count < records.size() && pack.size() < kPackBytes; ++count) {
      const Bytes& data = records[count].encoding.data;
      if (belongs_in_pack(records[count])) pack.insert(pack.end(), data.begin(), data.end());
    }
    const bool pays = pack.size() >= kPageBytes;
    const std::uint32_t first = records.front().index;
    if (pays) query("INSERT INTO packs VALUES(?, ?)", row_key(head, first), ByteView(pack))->step();
    std::size_t start = 0;
    for (const Record& record : records.first(count)) {
      const bool packed = pays && belongs_in_pack(record);
      write_record(head, record, packed ? std::optional<std::int64_t>(record.index - first) : std::nullopt, start);
      if (packed) start += record.encoding.data.size();
    }
    records = records.subspan(count);
  }
}

std::uint32_t Tables::max_chain() {
  const Query row = query("SELECT value FROM settings WHERE name = 'max_chain'");
  return row->step() ? static_cast<std::uint32_t>(std::clamp<std::int64_t>(row->integer(0), 0, limits::kMaxChain))
                     : limits::kDefaultChain;
}

void Tables::set_max_chain(std::uint32_t deltas) {
  query("REPLACE INTO settings VALUES('max_chain', ?)", deltas)->step();
}

const Dictionary* Tables::dictionary(std::int64_t key) {
  if (key == 0) return nullptr;
  if (!dictionaries_.contains(key)) {
    const Query row = query("SELECT data FROM dictionaries WHERE key = ?", key);
    if (!row->step()) throw Error(ErrorKind::input, database_.path(), "a dictionary is missing", EBADMSG);
    dictionaries_.try_emplace(key, zstd_decompress(row->blob(0), limits::kMaxDictionaryBytes));
  }
  return &dictionaries_.at(key);
}

std::int64_t Tables::newest_dictionary() {
  const Query row = query("SELECT max(key) FROM dictionaries");
  const std::int64_t key = row->step() ? row->integer(0) : 0;
  try {
    dictionary(key);
    return key;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::input) throw;
    return 0;  // new versions can do without it
  }
}

std::int64_t Tables::documents_at_training() {
  return database_.query_integer("SELECT documents FROM dictionaries ORDER BY key DESC");
}

void Tables::add_dictionary(ByteView bytes, std::int64_t documents) {
  database_.run("INSERT INTO dictionaries VALUES(NULL, ?, ?)", documents, ByteView(zstd_compress(bytes, 19, {}, true)));
}

void Tables::remove_unused_dictionaries() {
  database_.exec(
      "DELETE FROM dictionaries WHERE key < (SELECT max(key) FROM dictionaries)"
      " AND key NOT IN (SELECT dictionary FROM documents UNION SELECT dictionary FROM records)");
}

#undef HEAD_COLUMNS
#undef RECORD_COLUMNS

}  // namespace airpatch::docs
