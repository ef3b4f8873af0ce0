// The one way from a request to a served file, for the protocol, the HTTP API and jobs alike. Whatever must hold on
// every route is decided here: which file a path means, that a replica is not changed, the server's house rules, and
// that each change is told to the fan-out and to the audit trail.
//
// A FileService borrows its parts, and is for any thread. A FileAccess borrows the service, and is for one.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include <map>
#include <mutex>
#include "transfer/bases/base_finder.h"
#include "transfer/store/store.h"
#include "transfer/sync/replication.h"

namespace airpatch {

struct Caller {
  std::string via;  // "protocol" or "http"
  std::string peer;
  std::optional<std::uint64_t> job{};
};

// Who is asking, and what for.
struct FileRequest {
  Caller caller;
  Operation operation = Operation::status;  // pull for whatever gives out media, status for any other look
  std::string path;
  bool exact_name = false;  // no other spelling of the path will do
  bool urgent = false;      // every site that follows the file is to get the change
  // Set for a change that lasts as long as an export, and can begin again at no loss. Another thread calls it to make
  // it let go of the file, when a change without one, such as a rollback, would otherwise wait behind it.
  std::function<void()> give_way{};
};

class FileAccess;

class FileService {
 public:
  using Audit = std::function<void(const FileRequest& request, const Outcome& outcome)>;

  // Without `replication` nothing is a replica, and without `bases` no file is copied from another.
  explicit FileService(Store& store, HouseRules rules = {}, Replication* replication = nullptr, Audit audit = {},
                       BaseFinder* bases = nullptr)
      : store_(store), rules_(rules), replication_(replication), audit_(std::move(audit)), bases_(bases) {}

  // Refuses what the request may not do. It opens nothing, so it also serves to ask ahead.
  FileAccess access(FileRequest request, Monitor& monitor) const;

  FilePage list(const FileQuery& query, Monitor& monitor) const { return store_.list(query, monitor); }
  // Each path that it is given must be that of a FileAccess.
  std::unique_ptr<SmallFiles> small_files(Monitor& monitor) const { return store_.small_files(monitor); }
  [[nodiscard]] std::uint64_t free_bytes() const { return store_.free_bytes(); }
  [[nodiscard]] Replication* replication() const { return replication_; }
  // For a server that is starting.
  void recover(Monitor& monitor) const { store_.recover(monitor); }

 private:
  friend class FileAccess;

  Store& store_;
  HouseRules rules_;
  Replication* replication_;
  Audit audit_;
  BaseFinder* bases_;
  mutable std::mutex mutex_;
  mutable std::multimap<std::string, const FileRequest*> yielding_;  // the changes under way that give way, by path
};

// A request that has been allowed.
class FileAccess {
 public:
  FileAccess(FileAccess&&) = default;
  FileAccess& operator=(FileAccess&&) = delete;
  ~FileAccess();

  // As the store spells it.
  [[nodiscard]] const std::string& path() const { return request_.path; }
  [[nodiscard]] UpdateOptions with_house_rules(UpdateOptions asked) const;

  [[nodiscard]] std::unique_ptr<StoredFile> read() const { return service_.store_.find(request_.path); }
  void list(bool is_recursive, const EntryVisitor& visit, Monitor& monitor) const {
    service_.store_.list(request_.path, is_recursive, visit, monitor);
  }
  // The other files that a push may copy from.
  [[nodiscard]] BaseAccess bases(Monitor& monitor) const { return {service_.bases_, &monitor}; }

  // change() does this too. It is for a caller that waits its turn in some other way first.
  void clear_the_way() const;
  // Runs `work` with the file locked, and with the options that it must use. The audit line, and freeing the space
  // of a version that it replaces, wait until this object ends, so that the caller can be answered first.
  using Work = std::function<Outcome(LockedFile& file, const UpdateOptions& options)>;
  Outcome change(const UpdateOptions& asked, const Work& work, Monitor& monitor);
  // Tells of a push that SmallFiles has seen to, as change() would have.
  void changed_unlocked(const Outcome& outcome, const std::optional<FileIdentity>& before, const FileIdentity& after);

  // For a request whose path is a folder's. Each file is held to the rules, and told of, as if it were asked for alone.
  PackageOutcome change_package(const UpdateOptions& asked, Monitor& monitor) const;
  PackageStatus package_status(Monitor& monitor) const { return service_.store_.package_status(path(), monitor); }
  PruneReport prune(bool dry_run, Monitor& monitor) const;

 private:
  friend class FileService;
  FileAccess(const FileService& service, FileRequest request);

  [[nodiscard]] FileAccess member(const std::string& relative_path) const;
  void tell(const std::optional<FileIdentity>& before, const Outcome& outcome);

  const FileService& service_;
  FileRequest request_;
  std::shared_ptr<void> right_of_way_;  // over the background's reading
  std::unique_ptr<Outcome> outcome_;
  std::shared_ptr<void> replaced_;
};

// Commit, rollback or discard.
Outcome run_operation(LockedFile& file, Operation operation, const UpdateOptions& options);
PackageAction package_action_of(Operation operation);

}  // namespace airpatch
