// What an origin remembers across a restart: its files' versions, and the sites that follow them.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/sqlite.h"
#include "service/fanout/observer.h"

namespace airpatch::fanout {

// A version, with the bytes that it stands for.
struct Edition {
  VersionId content;
  Version version;
  bool is_taken_back = false;  // the file has returned to a version before it; not stored, since the history shows it
};

struct FileRecord {
  std::vector<Edition> history;  // never empty; the live one is the last
  FileIdentity identity;
  std::optional<Digest> urgent_stage;  // the root of a version that was staged as urgent

  // Not stored:
  bool is_present = false;  // the file has been seen, so its version may be offered
  bool is_in_doubt = false;
  std::optional<Time> missing_since;
  std::vector<VersionId> way_back;  // where rollbacks would take the live version

  [[nodiscard]] const Edition& live() const { return history.back(); }
  // The latest with these bytes, or none.
  [[nodiscard]] Version version_of(const VersionId& content) const;
  // Whether the latest with these bytes has been taken back.
  [[nodiscard]] bool has_taken_back(const VersionId& content) const;
  // Whether they are the bytes of a version that still stands, so that returning to them takes back all since.
  [[nodiscard]] bool has_standing(const VersionId& content) const;
  void append(const Edition& edition);
};

struct SiteRecord {
  Digest id;
  std::string follows;
  std::string name;
  Endpoint address;
  std::uint64_t threshold = 0;
  Presence presence = Presence::attached;
  std::int64_t last_seen = 0;
};

// Memory has the truth, and SQLite a copy. If that cannot be written, it warns and goes on: all that a restart then
// costs is some updates that were not due. For one thread at a time.
class OriginRecords {
 public:
  // Reads the file if there is one. Otherwise it is created when the first site joins.
  OriginRecords(std::string path, Observer& observer);

  std::vector<SiteRecord> take_stored_sites() { return std::exchange(stored_sites_, {}); }
  void save(const SiteRecord& site);
  void forget(const SiteRecord& site);

  std::map<std::string, FileRecord>& files() { return files_; }
  [[nodiscard]] const std::map<std::string, FileRecord>& files() const { return files_; }
  FileRecord* find(const std::string& path);
  // Gives the file a new live version, `distance` further on. save() must follow.
  FileRecord& advance(const std::string& path, const VersionId& content, std::uint64_t distance);
  // With `durably` it survives a power cut, which is worth its time for what cannot be found again on the disk.
  void save(const std::string& path, bool durably);
  void forget(const std::string& path);

 private:
  void open();
  void load();
  void write(const std::function<void(Database&)>& statements, bool durably);

  std::string path_;
  Observer& observer_;
  std::optional<Database> database_;
  bool has_warned_ = false;
  bool is_unusable_ = false;
  std::map<std::string, FileRecord> files_;
  std::vector<SiteRecord> stored_sites_;
  std::uint64_t last_number_ = 0;  // of all files, so that one that is forgotten and returns still goes forward
};

}  // namespace airpatch::fanout
