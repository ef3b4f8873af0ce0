// What a change in the folder means for a watch: a file that is new or has changed starts its steps again, unless the
// ledger shows that the server has it, and one that has gone is dropped from both.
#pragma once

#include <optional>
#include <string>
#include <unordered_set>

#include "common/folders/folder_tracker.h"
#include "service/watch/ledger.h"
#include "service/watch/options.h"

namespace airpatch::watch {

// Owns the ledger, holds the folder open, and borrows its arguments. For one thread, though any may use root().
class WatchedFolder : private FolderPolicy {
 public:
  WatchedFolder(const Options& options, StepQueue& steps, Observer& observer);

  [[nodiscard]] const Directory& root() const { return root_; }
  // Throws if the folder's path no longer leads to it. inotify cannot tell, because the folder is held open.
  void require_same_root() const;

  // As FolderTracker describes them.
  [[nodiscard]] int event_descriptor() const { return tracker_.event_descriptor(); }
  bool follow_events() { return tracker_.follow_events(root_); }
  void refresh(const std::string& path) { tracker_.refresh(root_, path); }
  void rescan();

  // The files that have appeared or been written to since the last call. The first scan finds none.
  std::set<std::string> take_written() { return std::exchange(written_, {}); }
  void drop_written(const std::string& path) { written_.erase(path); }
  // As it was last seen.
  [[nodiscard]] FileIdentity identity_of(const std::string& path) const;

  void record_delivery(const std::string& path, const Receipt& receipt);
  // True if only the ctime has changed since the delivery, as by a chmod. Pushing again could undo a rollback.
  bool renew_delivery(const std::string& path, const FileIdentity& identity, const std::string& version);
  // A doubted file is only staged, until its content changes. That holds across renames and restarts.
  void set_doubt(const FileKey& file, bool is_doubted);
  // `version` is what it holds now, or empty if that is not known.
  bool is_doubted(const FileKey& file, const std::string& version);
  // So that the file is not read again at every rescan for the lack of it.
  void excuse_sidecar(const std::string& path) { without_sidecar_.insert(path); }

 private:
  bool wants(const Location& entry, EntryType type, const std::string& path) override;
  void seen(const Location& file, const std::string& path, const FileIdentity& identity, bool has_changed) override;
  void written(const std::string& path) override { steps_.written(path, Clock::now()); }
  void gone(const std::string& path) override;
  void failed(Unreadable /*what*/, const Error& error) override { warn_once(error.what()); }
  void cannot_listen() override;

  [[nodiscard]] bool has_lost_sidecar(const Location& file, const std::string& path) const;
  [[nodiscard]] bool was_delivered(const std::string& path, const FileIdentity& identity);
  void warn_once(const std::string& message);

  const Options& options_;
  StepQueue& steps_;
  Observer& observer_;
  Directory root_;
  std::optional<Ledger> ledger_;
  bool ledger_is_pruned_ = false;
  FolderTracker tracker_;
  bool has_scanned_ = false;
  std::set<std::string> written_;
  std::set<std::uint64_t> unrecorded_doubts_;  // inodes, while the ledger cannot be written
  std::unordered_set<std::string> without_sidecar_;
  std::unordered_set<std::string> warnings_;
};

}  // namespace airpatch::watch
