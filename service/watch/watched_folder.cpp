#include "service/watch/watched_folder.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "common/limits.h"
#include "common/text.h"

namespace airpatch::watch {

WatchedFolder::WatchedFolder(const Options& options, StepQueue& steps, Observer& observer)
    : options_(options),
      steps_(steps),
      observer_(observer),
      root_(Directory::open(options.folder)),
      tracker_({.ignored = options.ignored, .uses_inotify = true, .keeps_unreadable = true}, *this) {
  const std::string& kept_in = options.sidecar_folder.empty() ? options.folder : options.sidecar_folder;
  if (::eaccess(kept_in.c_str(), W_OK) != 0) {
    throw Error(
        ErrorKind::disk, kept_in,
        "cannot write here: " + std::generic_category().message(errno) + "; --sidecar-dir keeps sidecars elsewhere");
  }
  if (options.destination) ledger_.emplace(Ledger::path_for(root_, options.destination->url, options.sidecar_folder));
}

void WatchedFolder::require_same_root() const {
  struct stat named{};
  struct stat held{};
  if (::stat(options_.folder.c_str(), &named) != 0) {
    if (errno != ENOENT && errno != ENOTDIR) return;  // a network mount may come back
  } else if (::fstat(root_.descriptor(), &held) == 0 && held.st_dev == named.st_dev && held.st_ino == named.st_ino) {
    return;
  }
  throw Error(ErrorKind::disk, options_.folder, "the folder was removed, replaced or mounted anew");
}

void WatchedFolder::rescan() {
  const bool was_readable = tracker_.rescan(root_);
  has_scanned_ = true;
  if (!was_readable) return;
  // Files that went while nobody watched. An empty folder may be a share that is not mounted yet.
  if (!ledger_ || steps_.file_count() == 0 || std::exchange(ledger_is_pruned_, true)) return;
  try {
    for (const std::string& path : ledger_->paths()) {
      if (!steps_.is_done(path)) refresh(path);
    }
  } catch (const Error& error) {
    warn_once(error.what());
  }
}

FileIdentity WatchedFolder::identity_of(const std::string& path) const {
  const auto found = tracker_.listing().find(path);
  return found == tracker_.listing().end() ? FileIdentity() : found->second.identity;
}

bool WatchedFolder::wants(const Location& entry, EntryType type, const std::string& /*path*/) {
  if (type != EntryType::link && type != EntryType::other) return true;
  warn_once(printable(entry.label()) + ": skipped, because it is a link or a special file");
  return false;
}

void WatchedFolder::seen(const Location& file, const std::string& path, const FileIdentity& identity,
                         bool has_changed) {
  if (!has_changed && !has_lost_sidecar(file, path)) return;
  const bool delivered = was_delivered(path, identity);
  const bool indexed = delivered && has_fresh_sidecar(file, options_.indexing.store);
  if (has_scanned_ && !indexed && !steps_.is_known_as(path, identity)) written_.insert(path);
  steps_.start(path, identity, {indexed, delivered}, Clock::now());
  without_sidecar_.erase(path);
}

void WatchedFolder::gone(const std::string& path) {
  steps_.forget(path);
  without_sidecar_.erase(path);
  if (ledger_) ledger_->forget(path);
}

void WatchedFolder::cannot_listen() {
  warn_once(printable(options_.folder) +
            ": some changes will be seen only at a rescan, because inotify is at its limit; raise "
            "fs.inotify.max_user_watches and fs.inotify.max_user_instances");
}

bool WatchedFolder::has_lost_sidecar(const Location& file, const std::string& path) const {
  if (!steps_.is_done(path) || without_sidecar_.contains(path)) return false;
  const Location sidecar = options_.indexing.store.location_for(file);
  return sidecar.directory.type_of(sidecar.name) == EntryType::missing;
}

bool WatchedFolder::was_delivered(const std::string& path, const FileIdentity& identity) {
  if (!ledger_) return true;
  try {
    const auto receipt = ledger_->find(path);
    if (!receipt) return false;
    if (receipt->identity == identity) return !receipt->staged || options_.destination->update.stage;
    if (!identity.looks_unwritten_since(receipt->identity)) ledger_->forget(path);
  } catch (const Error& error) {
    warn_once(error.what());  // deliveries go on, even if the ledger's disk is full
  }
  return false;
}

bool WatchedFolder::renew_delivery(const std::string& path, const FileIdentity& identity, const std::string& version) {
  try {
    const auto receipt = ledger_ ? ledger_->find(path) : std::nullopt;
    if (!receipt || receipt->version != version || !identity.looks_unwritten_since(receipt->identity)) return false;
    ledger_->record(path, {identity, receipt->staged, version});
  } catch (const Error& error) {
    warn_once(error.what());
  }
  return was_delivered(path, identity);
}

void WatchedFolder::record_delivery(const std::string& path, const Receipt& receipt) {
  try {
    ledger_->record(path, receipt);
  } catch (const Error& error) {
    warn_once(error.what());
  }
}

void WatchedFolder::set_doubt(const FileKey& file, bool is_doubted) {
  unrecorded_doubts_.erase(file.inode);
  try {
    if (ledger_) is_doubted ? ledger_->record_doubt(file, "") : ledger_->forget_doubt(file);
  } catch (const Error& error) {
    if (is_doubted) unrecorded_doubts_.insert(file.inode);
    warn_once(error.what());
  }
}

bool WatchedFolder::is_doubted(const FileKey& file, const std::string& version) {
  bool is_doubted = unrecorded_doubts_.contains(file.inode);
  try {
    const auto left = ledger_ ? ledger_->find_doubt(file) : std::nullopt;
    if (!left) return is_doubted;
    is_doubted = left->empty() || version.empty() || *left == version;
    if (!version.empty()) is_doubted ? ledger_->record_doubt(file, version) : ledger_->forget_doubt(file);
  } catch (const Error& error) {
    warn_once(error.what());
  }
  return is_doubted;
}

void WatchedFolder::warn_once(const std::string& message) {
  if (warnings_.size() >= limits::kMaxRememberedWarnings) warnings_.clear();
  if (warnings_.insert(message).second) observer_.note(message);
}

}  // namespace airpatch::watch
