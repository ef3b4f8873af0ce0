#include "service/fanout/change_poller.h"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <utility>

#include "common/limits.h"
#include "common/reserved_names.h"
#include "common/text.h"
#include "media/completeness.h"
#include "service/fanout/scope.h"
#include "service/watch/ignored_names.h"
#include "transfer/store/local/journal.h"

namespace airpatch::fanout {
namespace {

// Multiples of the settle time, for a file whose writer has most likely only paused.
constexpr int kSettlesWithoutFooter = 10;
constexpr int kSettlesWhileOpen = 120;
constexpr Time kPauseAfterFailure{30'000};
constexpr Time kLongestRest = std::chrono::minutes(5);

// The kernel grants a read lease only if nobody on this machine has the file open for writing. Where it grants none
// at all, as on another user's file, we cannot tell.
bool is_open_for_writing(const File& file) {
  // A writer that comes while we hold the lease raises a signal, and this one is ignored by default.
  if (::fcntl(file.descriptor(), F_SETSIG, SIGURG) != 0) return false;
  if (::fcntl(file.descriptor(), F_SETLEASE, F_RDLCK) != 0) return errno == EAGAIN;
  ::fcntl(file.descriptor(), F_SETLEASE, F_UNLCK);
  return false;
}

Directory folder_at(const ServedRoot& root, const std::string& folder) { return root.locate(folder + "any").directory; }

}  // namespace

std::optional<FileIdentity> look_at(const ServedRoot& root, const std::string& path) {
  try {
    const Location media = root.locate(path);
    const EntryType type = media.directory.type_of(media.name);
    if (is_folder_path(path)) return type == EntryType::directory ? std::optional(FileIdentity()) : std::nullopt;
    return type == EntryType::file ? media.directory.identity_of(media.name) : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

void ChangePoller::note_once(const std::string& message) {
  if (noted_.size() < limits::kMaxRememberedWarnings && noted_.insert(message).second) monitor_.note(message);
}

void ChangePoller::list_folder(const std::string& folder, Listing& listing) {
  const watch::IgnoredNames ignored;
  const auto report = [&](const Error& error) {
    if (error.cause() != ENOENT) note_once(error.what());
  };
  const auto visit = [&](const Location& location, EntryType type, const std::string& below) {
    monitor_.check();
    const std::string path = folder + below;
    const auto parent = listing.find(path.substr(0, path.size() - location.name.size()));
    const bool is_in_temporary = below != location.name && parent != listing.end() && parent->second.looks_temporary;
    if (type == EntryType::directory && !is_reserved_folder_name(location.name) &&
        path.size() < limits::kMaxPathBytes) {
      listing[path + "/"] = {{}, is_in_temporary || ignored.has_folder(location.name)};
      return true;
    }
    if (type != EntryType::file || is_reserved_file_name(location.name)) return false;
    try {
      if (const auto identity = location.directory.identity_of(location.name)) {
        listing[path] = {*identity, is_in_temporary || ignored.has_file(location.name)};
      }
    } catch (const Error& error) {
      report(error);
    }
    return false;
  };
  try {
    walk_tree(folder_at(root_, folder), visit, report);
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) throw;
    report(error);
  }
}

Listing ChangePoller::list(const std::set<std::string>& followed) {
  const auto start = std::chrono::steady_clock::now();
  Listing listing;
  // In this order a folder comes before what is in it, so the narrowest path decides what looks temporary.
  for (const std::string& path : followed) {
    if (is_folder_path(path)) {
      list_folder(path, listing);
    } else if (const auto identity = look_at(root_, path)) {
      listing[path] = {*identity};
    }
  }
  std::erase_if(waiting_, [&](const auto& entry) { return !listing.contains(entry.first); });
  earlier_looking_time_ = std::exchange(looking_time_, std::chrono::steady_clock::now() - start);
  return listing;
}

// One slow look says little: a mount that stalled for ten minutes would earn a rest of eight hours.
Time ChangePoller::rest(Time least) const {
  const auto usual = std::min(looking_time_, earlier_looking_time_);
  return std::clamp(std::chrono::duration_cast<Time>(50 * usual), least, kLongestRest);
}

bool ChangePoller::has_finished(const std::string& path, const Sighting& sighting, bool is_new, Time quiet) const {
  if (quiet < Time(0)) return false;
  if (is_folder_path(path)) return !sighting.looks_temporary && quiet >= settle_;
  const Location media = root_.locate(path);
  // A fresh sidecar shows that airpatch wrote the file, or that someone meant it for airpatch.
  const bool is_ours = is_new && has_fresh_sidecar(media, root_.indexing.store);
  if (is_new && !is_ours && sighting.looks_temporary) return false;
  if (quiet >= kSettlesWhileOpen * settle_) return true;
  if (!is_ours && quiet < settle_) return false;
  if (has_journal(media)) return true;  // examining it waits for the patch, or recovers from it
  const File file = media.open();
  if (is_open_for_writing(file)) return false;
  return is_ours || quiet >= kSettlesWithoutFooter * settle_ ||
         watch::completeness_of(file) != watch::Completeness::no_footer;
}

void ChangePoller::consider(const std::string& path, const Sighting& sighting, bool is_new,
                            const std::function<void()>& examine) {
  const Time now = steady_time();
  Waiting& waiting = waiting_.try_emplace(path, Waiting{sighting.identity, now}).first->second;
  if (waiting.identity != sighting.identity) waiting = {sighting.identity, now};
  try {
    const auto start = std::chrono::steady_clock::now();
    if (!has_finished(path, sighting, is_new, now - waiting.since)) {
      looking_time_ += std::chrono::steady_clock::now() - start;
      return;
    }
    // The listing may be minutes old by now, if a large file came before this one.
    if (look_at(root_, path) != sighting.identity) return;
    examine();
    waiting_.erase(path);
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::interrupted) throw;
    if (look_at(root_, path) != sighting.identity) return;
    waiting.since = steady_time() + kPauseAfterFailure;
    if (!std::exchange(waiting.has_failed, true)) monitor_.note(error.what());
  }
}

}  // namespace airpatch::fanout
