// Which state of each file one server has received. Pending work is not stored: it is every file that the ledger
// does not vouch for, so no crash can lose it. A lost record only means that a file is offered again.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/directory.h"
#include "common/sqlite.h"
#include "net/url.h"

namespace airpatch::watch {

struct Receipt {
  FileIdentity identity;
  bool staged = false;
  std::string version{};  // in hex

  bool operator==(const Receipt&) const = default;
};

// One file, under whatever name and with whatever content.
struct FileKey {
  std::uint64_t inode = 0;
  std::int64_t birth_ns = 0;

  static FileKey of(const File& file) { return {file.identity().inode, file.birth_ns()}; }
};

// Paths are from the watched folder, and need not be UTF-8. For one thread. Holds its file against every other process.
class Ledger {
 public:
  // One for each folder and URL: in `sidecar_folder` unless that is empty, and otherwise in the folder itself.
  static std::string path_for(const Directory& root, const Url& destination, const std::string& sidecar_folder);

  explicit Ledger(const std::string& path);

  [[nodiscard]] std::optional<Receipt> find(const std::string& path);
  [[nodiscard]] std::vector<std::string> paths();
  void record(const std::string& path, const Receipt& receipt);
  void forget(const std::string& path);

  // Files whose writer was not seen to finish, with the version that it left. That is empty until it is known.
  [[nodiscard]] std::optional<std::string> find_doubt(const FileKey& file);
  void record_doubt(const FileKey& file, const std::string& version);
  void forget_doubt(const FileKey& file);

 private:
  Database database_;
};

}  // namespace airpatch::watch
