// What airpatch keeps for the file NAME lives in .airpatch/NAME/ beside it, so on the same file system.
// These functions only look, so any thread may call them without the lock.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/directory.h"

namespace airpatch {

namespace state_file {
inline const std::string kLock = "lock";
inline const std::string kIncoming = "incoming";  // what has arrived so far
inline const std::string kClone = "clone";        // a clone that is being patched
inline const std::string kReady = "ready";        // a proven and synced version, about to take the live name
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

}  // namespace airpatch
