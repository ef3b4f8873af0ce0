// Finds out what has appeared, changed or gone in a tree of folders. The watch, the fan-out and the catalogue each have
// a FolderTracker, and differ only in their FolderPolicy and in when they ask it to look.
//
// Only a walk or a stat is believed, since those also work on NFS and SMB. inotify just says where to look sooner.
// No file is opened and no link is followed. Paths are from the root, and a folder's ends in a slash.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "common/directory.h"
#include "common/folders/ignored_names.h"
#include "common/folders/inotify.h"

namespace airpatch {

// What could not be read.
enum class Unreadable : std::uint8_t {
  start,   // a path that rescan() was given
  folder,  // the list of a folder below that
  entry,   // one file or folder
};

// Decides what is tracked, and hears of it. An Error from wants() or seen() makes that entry unreadable, except that an
// `interrupted` one ends the scan. It must not call back into the tracker.
class FolderPolicy {
 public:
  FolderPolicy() = default;
  FolderPolicy(const FolderPolicy&) = delete;
  FolderPolicy& operator=(const FolderPolicy&) = delete;
  virtual ~FolderPolicy() = default;

  // Asked about each name that is not ignored, with no slash after a folder's. Links and special files are never taken.
  virtual bool wants(const Location& entry, EntryType type, const std::string& path) = 0;
  // Called at every look at a file. It `has_changed` if it is new too, and until this call has returned for it.
  virtual void seen(const Location& /*file*/, const std::string& /*path*/, const FileIdentity& /*identity*/,
                    bool /*has_changed*/) {}
  // After seen(), if inotify has reported a write, which a coarse time stamp may hide.
  virtual void written(const std::string& /*path*/) {}
  // Also for a path that refresh() does not find and that was never seen.
  virtual void gone(const std::string& path) = 0;
  virtual void failed(Unreadable what, const Error& error) = 0;
  // inotify has no room for a folder, so changes there wait for a rescan.
  virtual void cannot_listen() {}
};

struct Sighting {
  FileIdentity identity;   // all zeros for a folder
  std::uint64_t scan = 0;  // the tracker's number for the last look that found it
};

using Listing = std::map<std::string, Sighting>;

// For one thread at a time. Borrows `policy`. Each call takes the root, so that its owner can choose between holding it
// open and opening it anew.
class FolderTracker {
 public:
  struct Options {
    std::optional<IgnoredNames> ignored{};  // unset: the policy is asked about every name
    bool uses_inotify = false;
    // Whether a file that cannot be read just now is kept until it is known to be gone. Otherwise it counts as gone.
    bool keeps_unreadable = false;
  };

  FolderTracker(Options options, FolderPolicy& policy);

  [[nodiscard]] const Listing& listing() const { return listing_; }

  // Looks at each of these files, and at everything in each of these folders. Whatever else was listed is gone.
  // False if one of them could not be read.
  bool rescan(const Directory& root, const std::set<std::string>& starts = {""});
  // Looks at one path again, whatever it is now. It has no slash at its end.
  void refresh(const Directory& root, const std::string& path);
  // Counts the folder and everything in it as gone.
  void forget_folder(const std::string& folder);

  // Readable when inotify has events, which either of the next two takes. Negative without inotify.
  [[nodiscard]] int event_descriptor() const { return inotify_ ? inotify_->descriptor() : -1; }
  // Looks at what they name. False if only a rescan can tell what has happened.
  bool follow_events(const Directory& root);
  // Looks at nothing, and says whether they are reason for a rescan.
  bool has_had_events();

 private:
  void walk(const Directory& folder, const std::string& prefix);
  // Whether it is listed.
  bool see(const Location& entry, EntryType type, const std::string& path);
  void listen_to(const std::string& real_path, const std::string& prefix);
  void drop_unseen(const Directory& root, const std::string& prefix, std::uint64_t scan);
  void forget(const std::string& path);
  // False if `look` has failed, of which the policy is told.
  bool attempt(Unreadable what, const std::function<void()>& look);
  [[nodiscard]] bool is_always_ignored(const std::string& path) const;

  Options options_;
  FolderPolicy& policy_;
  std::optional<Inotify> inotify_;
  Listing listing_;
  std::uint64_t last_scan_ = 0;
};

}  // namespace airpatch
