// What airpatch keeps for the file NAME lives in .airpatch/NAME/ beside it, so on the same file system.
// These functions only look, so any thread may call them without the lock.
#pragma once

#include <functional>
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
// While the file's folder is being changed as a whole:
inline const std::string kMarkPrefix = "package.";
inline const std::string kPreparedUndo = "next-undo";  // the reverse patch of the version that is about to go live
// The records of a folder:
inline const std::string kDraft = "draft";          // one that is being written
inline const std::string kPreparing = "preparing";  // a change that recovery drops
inline const std::string kDecided = "decided";      // a change that recovery finishes
inline const std::string kCommitPrefix = "commit.";
}  // namespace state_file

// For reading without the lock. Nothing if the file has no state.
std::optional<Directory> find_state_folder(const Location& media);

// Visits each name under `root` that has a state folder, with its path from there. An error, whether of the walk or of
// a visit, goes to `failed`, and the walk goes on.
void for_each_state_folder(const Directory& root, const std::function<void(const Location&, const std::string&)>& visit,
                           const std::function<void(const Error&)>& failed);

// 0 unless `name` is `prefix` and a number.
std::uint64_t number_in_name(const std::string& name, const std::string& prefix);
// The names in `folder` that are `prefix` and a number, highest first, and the one to use next.
std::vector<std::string> numbered_names(const Directory& folder, const std::string& prefix);
std::string next_numbered_name(const Directory& folder, const std::string& prefix);

}  // namespace airpatch
