// The end of a folder's change, for the command that began it and for recovery alike. Every step may be repeated.
// Whatever takes the package's lock is for its holder.
#pragma once

#include <functional>

#include "hashgen/indexer.h"
#include "transfer/store/local/package_state.h"

namespace airpatch {

// Borrows all that it is given.
class PackageSwap {
 public:
  using MemberDone = std::function<void(const PackageMember&)>;

  PackageSwap(const StateLock& package, PackageRecord& record, const IndexOptions& indexing, Monitor& monitor)
      : package_(package), record_(record), indexing_(indexing), monitor_(monitor) {}

  // Before the decision: refuses if another program has changed a file since it was prepared.
  void require_all_unchanged();
  // Instead of the decision: drops what was prepared.
  void abandon();

  // After the decision. A file that another program has changed since is left alone; these are their paths.
  std::vector<std::string> swap_all();
  // After swap_all(): frees the files for other writers, and retires the record. Tells of each with its lock held.
  void tidy_all(const MemberDone& done);

 private:
  bool is_as_before(const Location& media, PackageMember& member) const;
  bool swap(const StateLock& state, PackageMember& member);
  void tidy(const StateLock& state, const PackageMember& member) const;
  void install_sidecar(const StateLock& state, const PackageMember& member) const;
  void retire_record() const;
  [[nodiscard]] const Directory& folder() const { return package_.media().directory; }

  const StateLock& package_;
  PackageRecord& record_;
  const IndexOptions& indexing_;
  Monitor& monitor_;
  std::vector<File> replaced_;  // freeing their space would hold up the other swaps
};

// Removes those folders on the way to `path` that are empty, but never `folder` itself.
void remove_emptied_folders(const Directory& folder, const std::string& path);

// After a crash or a failure: finishes a change that was decided, and drops any other.
void recover_package(const StateLock& package, Monitor& monitor);

}  // namespace airpatch
