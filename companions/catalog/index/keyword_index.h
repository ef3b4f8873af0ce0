#pragma once

#include <bitset>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "common/directory.h"
#include "common/monitor.h"
#include "companions/catalog/index/shelf.h"
#include "service/watch/ignored_names.h"
#include "service/watch/notifier.h"

namespace airpatch::catalog {

// Lists the files under a root by keyword. A scan opens only the files that have changed since the last, and builds
// only the shelves that they touch. For one thread at a time.
class Scanner {
 public:
  // Throws if the root cannot be opened. Later on that empties the holdings, and their omission says why.
  explicit Scanner(std::string root);

  // Notes each fault once. Returns the same pointer as before if nothing has changed.
  std::shared_ptr<const Holdings> scan(Monitor& monitor);
  // Whether the kernel has reported a change since the last call. It cannot see other machines' writes.
  bool saw_changes();

 private:
  struct Identities {
    FileIdentity file;
    std::optional<FileIdentity> keyword_file;

    bool operator==(const Identities&) const = default;
  };
  struct Listed {
    std::optional<Identities> read_at;  // unset after a fault, so that the next scan tries again
    std::uint64_t bytes = 0;
    Conjunction keywords;
    bool seen = false;
  };

  bool visit(const Location& location, EntryType type, const std::string& path, Monitor& monitor);
  void list_file(const Location& location, const std::string& path, Monitor& monitor);
  Listed read_file(const Location& location, const std::string& path, const Identities& identities, Monitor& monitor);
  void watch_folder(const std::string& real_path, const std::string& prefix, Monitor& monitor);
  void touch_shelves(const Listed& file);
  void rebuild_shelves();
  void omit(const std::string& reason, const std::string& detail, Monitor& monitor);
  void note_once(const std::string& message, Monitor& monitor);

  std::string root_;
  watch::IgnoredNames ignored_;
  watch::Notifier notifier_;
  std::map<std::string, Listed> files_;
  std::size_t files_seen_ = 0;
  std::bitset<kShelves> touched_;
  std::string omission_;
  std::set<std::string> noted_;
  std::shared_ptr<const Holdings> holdings_;
};

}  // namespace airpatch::catalog
