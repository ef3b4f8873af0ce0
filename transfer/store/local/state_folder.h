// What airpatch keeps for the file NAME lives in .airpatch/NAME/ beside it, so on the same file system.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/directory.h"
#include "common/monitor.h"

namespace airpatch {

namespace state_file {
inline const std::string kLock = "lock";
inline const std::string kIncoming = "incoming";  // what has arrived so far
inline const std::string kClone = "clone";        // a clone that is being patched
inline const std::string kUndo = "undo";          // a reverse patch that is being written
inline const std::string kJournal = "journal";    // the reverse patch, while the file is patched in place
inline const std::string kStaged = "staged";
inline const std::string kPreviousPrefix = "previous.";    // reverse patches, numbered upwards
inline const std::string kAbandonedPrefix = "abandoned.";  // journals whose file was replaced by someone else
}  // namespace state_file

// For reading without the lock. Nothing if the file has no state.
std::optional<Directory> find_state_folder(const Location& media);

// The names in `folder` that are `prefix` and a number, highest first, and the one to use next.
std::vector<std::string> numbered_names(const Directory& folder, const std::string& prefix);
std::string next_numbered_name(const Directory& folder, const std::string& prefix);

// The right to change one file, across threads and processes. The constructor waits for it.
// The destructor removes the folders if nothing is kept in them.
class StateLock {
 public:
  StateLock(Location media, Monitor& monitor);
  StateLock(const StateLock&) = delete;
  StateLock& operator=(const StateLock&) = delete;
  ~StateLock();

  [[nodiscard]] const Location& media() const { return media_; }
  [[nodiscard]] const Directory& folder() const { return held_.folder; }
  // A new state file. It will hold the media's bytes, so it is no more readable than the media is.
  [[nodiscard]] File create(const std::string& name) const;
  // Makes the folder's entries durable, and the way to it.
  void sync() const;

 private:
  struct Held {
    Directory parent;
    Directory folder;
    File lock;
  };
  static Held acquire(const Location& media, Monitor& monitor);
  static Held open_lock_file(const Location& media);

  Location media_;
  Held held_;
};

}  // namespace airpatch
