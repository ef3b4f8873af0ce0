// Lists the files under a root by keyword, as the Holdings that a node publishes. A scan opens only the files that have
// changed since the last, and builds only the shelves that they touch. A file that cannot be read is not listed, and
// the holdings say so.
#pragma once

#include <bitset>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "common/folders/folder_tracker.h"
#include "common/monitor.h"
#include "companions/catalog/index/shelf.h"

namespace airpatch::catalog {

// For one thread at a time, but the holdings that it returns never change. Borrows `monitor`, which gets each fault
// once and can stop a scan.
class KeywordIndex : private FolderPolicy {
 public:
  // Throws if the root cannot be opened. Later on that empties the holdings, and their omission says why.
  KeywordIndex(std::string root, Monitor& monitor);

  // Returns the same pointer as before if nothing has changed.
  std::shared_ptr<const Holdings> scan();
  // Whether the kernel has reported a change since the last call. It cannot see other machines' writes.
  bool saw_changes() { return tracker_.has_had_events(); }

 private:
  struct Identities {
    FileIdentity file;
    std::optional<FileIdentity> keyword_file;

    bool operator==(const Identities&) const = default;
  };
  struct ListedFile {
    std::optional<Identities> read_at;  // unset after a fault, so that the next scan tries again
    std::uint64_t bytes = 0;
    Conjunction keywords;
  };

  bool wants(const Location& entry, EntryType type, const std::string& path) override;
  void seen(const Location& file, const std::string& path, const FileIdentity& identity, bool has_changed) override;
  void gone(const std::string& path) override;
  void failed(Unreadable what, const Error& error) override;
  void cannot_listen() override;

  ListedFile read_file(const Location& location, const std::string& path, const Identities& identities);
  void touch_shelves(const ListedFile& file);
  void rebuild_shelves();
  void note_once(const std::string& message);

  std::string root_;
  Monitor& monitor_;
  FolderTracker tracker_;
  std::map<std::string, ListedFile> files_;
  std::size_t files_seen_ = 0;
  std::bitset<kShelves> touched_;
  std::string omission_;
  std::set<std::string> noted_;
  std::shared_ptr<const Holdings> holdings_;
};

}  // namespace airpatch::catalog
