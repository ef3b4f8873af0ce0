#include "service/watch/tracker.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "common/limits.h"
#include "common/text.h"

namespace airpatch::watch {
namespace {

bool differ_only_in_ctime(const FileIdentity& a, const FileIdentity& b) {
  return a.size == b.size && a.mtime_ns == b.mtime_ns && a.inode == b.inode;
}

}  // namespace

Tracker::Tracker(const Options& options, StepQueue& steps, Observer& observer)
    : options_(options), steps_(steps), observer_(observer), root_(Directory::open(options.folder)) {
  const std::string& kept_in = options.sidecar_folder.empty() ? options.folder : options.sidecar_folder;
  if (::eaccess(kept_in.c_str(), W_OK) != 0) {
    throw Error(
        ErrorKind::disk, kept_in,
        "cannot write here: " + std::generic_category().message(errno) + "; --sidecar-dir keeps sidecars elsewhere");
  }
  if (options.destination) ledger_.emplace(Ledger::path_for(root_, options.destination->url, options.sidecar_folder));
}

void Tracker::require_same_root() const {
  struct stat named{};
  struct stat held{};
  if (::stat(options_.folder.c_str(), &named) != 0) {
    if (errno != ENOENT && errno != ENOTDIR) return;  // a network mount may come back
  } else if (::fstat(root_.descriptor(), &held) == 0 && held.st_dev == named.st_dev && held.st_ino == named.st_ino) {
    return;
  }
  throw Error(ErrorKind::disk, options_.folder, "the folder was removed, replaced or mounted anew");
}

void Tracker::rescan() {
  try {
    scan(root_, "");
    // Files that went while nobody watched. An empty folder may be a share that is not mounted yet.
    if (ledger_ && steps_.file_count() > 0 && !std::exchange(ledger_is_pruned_, true)) {
      for (const std::string& path : ledger_->paths()) {
        if (!steps_.is_done(path)) refresh(path);
      }
    }
  } catch (const Error& error) {
    warn_once(error.what());
  }
}

bool Tracker::follow_events() {
  const Changes changes = notifier_.drain();
  for (const auto& [path, was_written] : changes.paths) {
    refresh(path);
    if (was_written) steps_.written(path, Clock::now());
  }
  return !changes.needs_rescan;
}

void Tracker::listen_to(const std::string& location, const std::string& prefix) {
  if (notifier_.add(location, prefix)) return;
  warn_once(printable(options_.folder) +
            ": some changes will be seen only at a rescan, because inotify is at its limit; raise "
            "fs.inotify.max_user_watches and fs.inotify.max_user_instances");
}

void Tracker::scan(const Directory& folder, const std::string& prefix) {
  std::unordered_set<std::string> seen;
  const auto visit = [&](const Location& entry, EntryType type, const std::string& below) {
    std::string path = prefix + below;
    if (type == EntryType::directory) {
      if (options_.ignored.has_folder(entry.name)) return false;
      listen_to(entry.real_path(), path + "/");  // before it is listed, so that nothing falls between the two
      return true;
    }
    try {
      if (see_file(entry, path)) seen.insert(std::move(path));
    } catch (const Error& error) {
      warn_once(error.what());
    }
    return false;
  };
  listen_to(folder.real_path(), prefix);
  walk_tree(folder, visit, [&](const Error& error) { warn_once(error.what()); });
  // One by one, because a file in a folder that cannot be read just now is not gone.
  for (const std::string& path : steps_.paths_starting(prefix)) {
    if (!seen.contains(path)) refresh(path);
  }
}

std::optional<Location> Tracker::locate(const std::string& path) const {
  Directory folder = root_;
  std::size_t start = 0;
  for (std::size_t slash = 0; (slash = path.find('/', start)) != std::string::npos; start = slash + 1) {
    const std::string name = path.substr(start, slash - start);
    auto child = folder.type_of(name) == EntryType::directory ? folder.find_directory(name) : std::nullopt;
    if (!child) return std::nullopt;
    folder = std::move(*child);
  }
  return Location{folder, path.substr(start)};
}

void Tracker::refresh(const std::string& path) {
  // What is ignored as a folder is ignored as a file too.
  if (options_.ignored.has_folder(path.substr(path.rfind('/') + 1))) return;
  try {
    const auto entry = locate(path);
    if (entry && entry->directory.type_of(entry->name) == EntryType::directory) {
      forget(path);
      if (const auto folder = entry->directory.find_directory(entry->name)) scan(*folder, path + "/");
      return;
    }
    if (!entry || !see_file(*entry, path)) forget(path);
    for (const std::string& inside : steps_.paths_starting(path + "/")) forget(inside);
  } catch (const Error& error) {
    warn_once(error.what());
  }
}

bool Tracker::see_file(const Location& file, const std::string& path) {
  if (options_.ignored.has_file(file.name)) return false;
  struct stat status{};
  if (::fstatat(file.directory.descriptor(), file.name.c_str(), &status, AT_SYMLINK_NOFOLLOW) != 0) {
    if (errno != ENOENT) throw_errno(file.label(), "read its status");
    return false;
  }
  if (!S_ISREG(status.st_mode)) {
    warn_once(printable(file.label()) + ": skipped, because it is a link or a special file");
    return false;
  }
  const FileIdentity identity = FileIdentity::of(status);
  if (!steps_.knows(path, identity) || has_lost_sidecar(file, path)) {
    const bool delivered = was_delivered(path, identity);
    steps_.start(path, identity, {delivered && has_fresh_sidecar(file, options_.indexing.store), delivered},
                 Clock::now());
    without_sidecar_.erase(path);
  }
  return true;
}

bool Tracker::has_lost_sidecar(const Location& file, const std::string& path) const {
  if (!steps_.is_done(path) || without_sidecar_.contains(path)) return false;
  const Location sidecar = options_.indexing.store.location_for(file);
  return sidecar.directory.type_of(sidecar.name) == EntryType::missing;
}

bool Tracker::was_delivered(const std::string& path, const FileIdentity& identity) {
  if (!ledger_) return true;
  try {
    const auto receipt = ledger_->find(path);
    if (!receipt) return false;
    if (receipt->identity == identity) return !receipt->staged || options_.destination->update.stage;
    if (!differ_only_in_ctime(receipt->identity, identity)) ledger_->forget(path);
  } catch (const Error& error) {
    warn_once(error.what());  // deliveries go on, even if the ledger's disk is full
  }
  return false;
}

bool Tracker::renew_delivery(const std::string& path, const FileIdentity& identity, const std::string& version) {
  try {
    const auto receipt = ledger_ ? ledger_->find(path) : std::nullopt;
    if (!receipt || receipt->version != version || !differ_only_in_ctime(receipt->identity, identity)) return false;
    ledger_->record(path, {identity, receipt->staged, version});
  } catch (const Error& error) {
    warn_once(error.what());
  }
  return was_delivered(path, identity);
}

void Tracker::record_delivery(const std::string& path, const Receipt& receipt) {
  try {
    ledger_->record(path, receipt);
  } catch (const Error& error) {
    warn_once(error.what());
  }
}

void Tracker::forget(const std::string& path) {
  steps_.forget(path);
  without_sidecar_.erase(path);
  if (ledger_) ledger_->forget(path);
}

void Tracker::warn_once(const std::string& message) {
  if (warnings_.size() >= limits::kMaxRememberedWarnings) warnings_.clear();
  if (warnings_.insert(message).second) observer_.note(message);
}

}  // namespace airpatch::watch
