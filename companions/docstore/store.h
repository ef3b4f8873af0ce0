// Every version of many documents, in one SQLite file inside a folder. Any number of processes may use it at once:
// readers never wait, and writers take turns. Every content that it returns has been checked against its digest.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "companions/docstore/coding/encoder.h"
#include "companions/docstore/version.h"

namespace airpatch::docs {

class Tables;
struct Head;

struct PutOptions {
  Effort effort = Effort::preset("quick");
  bool keep_identical = false;
  bool fold_case = false;      // of HTML only
  std::optional<Time> time{};  // not before the newest version's; unset: now
  bool time_may_move = false;  // forward to the newest version's, instead of being refused
  std::string type{};          // empty: guessed. One that differs from the newest version's makes a new version
  bool type_is_guess = false;  // which never replaces the type of the same bytes
  // Sees the newest version, or null, at the moment of the put, and may throw.
  std::function<void(const Version*)> precondition{};
};

struct PutResult {
  Version version;  // the newest, afterwards
  bool identical = false;
  bool stored = false;
  std::size_t moved_back = 0;  // versions whose time was far in the future
};

struct LogEntry {
  Version version;
  bool identical = false;  // to the one before, whose record it shares
  Form form = Form::whole;
  Codec codec = Codec::none;
  std::uint64_t stored_bytes = 0;  // 0 if it is identical
  std::uint32_t chain = 0;         // the deltas that a read follows
};

struct Listed {
  std::string id;
  Version newest;
};

// Throws an input error if it is empty or too long. Any bytes are allowed.
void require_id(std::string_view id);

// For one thread at a time. A missing document or version is an input error with the cause ENOENT, and damage has the
// cause EBADMSG.
class Store {
 public:
  enum class Use : std::uint8_t { read, write, create };

  Store(std::string folder, Use use);
  Store(const Store&) = delete;
  Store& operator=(const Store&) = delete;
  ~Store();

  // Durable when it returns, unless it is part of a Transaction on tables().database().
  PutResult put(std::string_view id, ByteView content, const PutOptions& options = {});
  // For later puts, and for every record at the next compaction.
  void set_max_chain(std::uint32_t deltas);

  Document get(std::string_view id);
  Document get(std::string_view id, std::uint64_t number);

  std::optional<Version> find_newest(std::string_view id);
  Version newest(std::string_view id);
  Version version(std::string_view id, std::uint64_t number);
  // The last one that is not later. Nothing if even the first is.
  std::optional<Version> version_at(std::string_view id, Time time);
  // The last one with this content.
  std::optional<Version> find_content(std::string_view id, const Digest& digest);

  // Oldest first.
  std::vector<LogEntry> log(std::string_view id, std::uint64_t first, std::size_t most);
  // In the order of their bytes, from the first id above `after`.
  std::vector<Listed> list(std::string_view prefix, std::string_view after, std::size_t most);
  void for_each_document(std::string_view prefix, const std::function<void(const Listed&)>& visit);
  // Reads no document's row, and so gets past a damaged one.
  void for_each_id(std::string_view prefix, const std::function<void(const std::string&)>& visit);

  // Differs from one call to the next if another connection has written meanwhile.
  std::int64_t change_count();

  [[nodiscard]] const std::string& folder() const { return folder_; }
  [[nodiscard]] std::uint64_t disk_bytes() const;
  [[nodiscard]] Tables& tables() { return *tables_; }
  Head require_head(std::string_view id);

 private:
  std::string folder_;
  std::unique_ptr<Tables> tables_;
};

}  // namespace airpatch::docs
