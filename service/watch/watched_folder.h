#pragma once

#include <optional>
#include <string>
#include <unordered_set>

#include "service/watch/ledger.h"
#include "service/watch/notifier.h"
#include "service/watch/options.h"

namespace airpatch::watch {

// Keeps a StepQueue and the ledger in step with what is in the folder. Borrows its arguments. For one thread.
class Tracker {
 public:
  Tracker(const Options& options, StepQueue& steps, Observer& observer);

  [[nodiscard]] const Directory& root() const { return root_; }
  [[nodiscard]] int event_descriptor() const { return notifier_.descriptor(); }

  // Throws if the folder's path no longer leads to it. inotify cannot tell, because the folder is held open.
  void require_same_root() const;
  // Goes through the whole folder.
  void rescan();
  // Looks at what inotify has reported. False if only a rescan can tell what happened.
  bool follow_events();
  // Looks at one path again, whatever it is now.
  void refresh(const std::string& path);

  void record_delivery(const std::string& path, const Receipt& receipt);
  // True if only the ctime has changed since the delivery, as by a chmod. Pushing again could undo a rollback.
  bool renew_delivery(const std::string& path, const FileIdentity& identity, const std::string& version);
  // So that the file is not read again at every rescan for the lack of it.
  void excuse_sidecar(const std::string& path) { without_sidecar_.insert(path); }

 private:
  void scan(const Directory& folder, const std::string& prefix);
  void listen_to(const std::string& location, const std::string& prefix);
  // False if there is no such file to watch.
  bool see_file(const Location& file, const std::string& path);
  [[nodiscard]] bool has_lost_sidecar(const Location& file, const std::string& path) const;
  [[nodiscard]] bool was_delivered(const std::string& path, const FileIdentity& identity);
  [[nodiscard]] std::optional<Location> locate(const std::string& path) const;
  void forget(const std::string& path);
  void warn_once(const std::string& message);

  const Options& options_;
  StepQueue& steps_;
  Observer& observer_;
  Directory root_;
  std::optional<Ledger> ledger_;
  bool ledger_is_pruned_ = false;
  Notifier notifier_;
  std::unordered_set<std::string> without_sidecar_;
  std::unordered_set<std::string> warnings_;
};

}  // namespace airpatch::watch
