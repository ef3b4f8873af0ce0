#include "common/folders/folder_tracker.h"

#include <algorithm>
#include <utility>
#include <vector>

namespace airpatch {
namespace {

bool names_a_folder(const std::string& path) { return path.empty() || path.ends_with('/'); }

// Nothing if a folder on the way is missing, or has become something else. A folder's path leads into it.
std::optional<Location> find_location(Directory folder, const std::string& path) {
  std::size_t start = 0;
  for (std::size_t slash = 0; (slash = path.find('/', start)) != std::string::npos; start = slash + 1) {
    const std::string name = path.substr(start, slash - start);
    auto child = folder.type_of(name) == EntryType::directory ? folder.find_directory(name) : std::nullopt;
    if (!child) return std::nullopt;
    folder = std::move(*child);
  }
  return Location{folder, path.substr(start)};
}

}  // namespace

FolderTracker::FolderTracker(Options options, FolderPolicy& policy) : options_(std::move(options)), policy_(policy) {
  if (options_.uses_inotify) inotify_.emplace();
}

bool FolderTracker::rescan(const Directory& root, const std::set<std::string>& starts) {
  const std::uint64_t scan = ++last_scan_;
  bool has_read_all = true;
  for (const std::string& path : starts) {
    const auto look = [&] {
      const auto start = find_location(root, path);
      if (start && names_a_folder(path)) {
        listen_to(start->directory.real_path(), path);
        walk(start->directory, path);
      } else if (start && start->directory.type_of(start->name) == EntryType::file) {
        see(*start, EntryType::file, path);
      }
    };
    if (!attempt(Unreadable::start, look)) has_read_all = false;
  }
  // Asking a share that is down about each of its files would only repeat the fault.
  if (has_read_all || !options_.keeps_unreadable) drop_unseen(root, "", scan);
  return has_read_all;
}

void FolderTracker::refresh(const Directory& root, const std::string& path) {
  if (is_always_ignored(path)) return;
  const std::uint64_t scan = ++last_scan_;
  attempt(Unreadable::entry, [&] {
    const auto entry = find_location(root, path);
    const EntryType type = entry ? entry->directory.type_of(entry->name) : EntryType::missing;
    const bool is_listed = type != EntryType::missing && see(*entry, type, path);
    if (!is_listed || type != EntryType::file) forget(path);
    if (!is_listed || type != EntryType::directory) {
      forget_folder(path + "/");
    } else if (const auto folder = entry->directory.find_directory(entry->name)) {
      walk(*folder, path + "/");
      drop_unseen(root, path + "/", scan);
    }
  });
}

bool FolderTracker::follow_events(const Directory& root) {
  const Inotify::Events events = inotify_ ? inotify_->drain() : Inotify::Events();
  for (const auto& [path, was_written] : events.paths) {
    refresh(root, path);
    if (was_written) policy_.written(path);
  }
  return !events.needs_rescan;
}

bool FolderTracker::has_had_events() {
  const Inotify::Events events = inotify_ ? inotify_->drain() : Inotify::Events();
  return events.needs_rescan ||
         std::ranges::any_of(events.paths, [&](const auto& event) { return !is_always_ignored(event.first); });
}

void FolderTracker::walk(const Directory& folder, const std::string& prefix) {
  const auto visit = [&](const Location& entry, EntryType type, const std::string& below) {
    bool is_listed = false;
    attempt(Unreadable::entry, [&] { is_listed = see(entry, type, prefix + below); });
    return is_listed;
  };
  walk_tree(folder, visit, [&](const Error& error) { policy_.failed(Unreadable::folder, error); });
}

bool FolderTracker::see(const Location& entry, EntryType type, const std::string& path) {
  const bool is_folder = type == EntryType::directory;
  const auto& ignored = options_.ignored;
  if (ignored && (is_folder ? ignored->has_folder(entry.name) : ignored->has_file(entry.name))) return false;
  if (!policy_.wants(entry, type, path)) return false;
  if (is_folder) {
    listen_to(entry.real_path(), path + "/");  // before it is walked, so that nothing falls between the two
    listing_[path + "/"].scan = last_scan_;
    return true;
  }
  const auto identity = type == EntryType::file ? entry.directory.identity_of(entry.name) : std::nullopt;
  if (!identity) return false;
  Sighting& sighting = listing_[path];
  policy_.seen(entry, path, *identity, sighting.identity != *identity);
  sighting = {*identity, last_scan_};
  return true;
}

void FolderTracker::listen_to(const std::string& real_path, const std::string& prefix) {
  if (inotify_ && !inotify_->add(real_path, prefix)) policy_.cannot_listen();
}

void FolderTracker::drop_unseen(const Directory& root, const std::string& prefix, std::uint64_t scan) {
  std::vector<std::string> unseen;
  for (auto at = listing_.lower_bound(prefix); at != listing_.end() && at->first.starts_with(prefix); ++at) {
    if (at->second.scan < scan) unseen.push_back(at->first);
  }
  for (const std::string& path : unseen) {
    // The walk also misses a file whose folder cannot be listed, so only a look at the file itself shows it to be gone.
    if (options_.keeps_unreadable && !names_a_folder(path)) {
      refresh(root, path);
    } else {
      attempt(Unreadable::entry, [&] { forget(path); });
    }
  }
}

void FolderTracker::forget_folder(const std::string& folder) {
  for (auto at = listing_.lower_bound(folder); at != listing_.end() && at->first.starts_with(folder);) {
    policy_.gone(listing_.extract(at++).key());
  }
}

void FolderTracker::forget(const std::string& path) {
  listing_.erase(path);
  policy_.gone(path);
}

bool FolderTracker::attempt(Unreadable what, const std::function<void()>& look) {
  try {
    look();
    return true;
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) throw;
    policy_.failed(what, error);
    return false;
  }
}

// An event does not say what a name stands for. What is ignored as a folder is ignored as a file too.
bool FolderTracker::is_always_ignored(const std::string& path) const {
  return options_.ignored && options_.ignored->has_folder(path.substr(path.rfind('/') + 1));
}

}  // namespace airpatch
