#include "service/fanout/change_poller.h"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <tuple>
#include <utility>

#include "common/folders/ignored_names.h"
#include "common/limits.h"
#include "common/reserved_names.h"
#include "media/completeness.h"
#include "service/fanout/scope.h"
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

bool ChangePoller::wants(const Location& entry, EntryType type, const std::string& path) {
  monitor_.check();
  if (type != EntryType::directory) return !is_reserved_file_name(entry.name);
  return !is_reserved_folder_name(entry.name) && path.size() < limits::kMaxPathBytes;
}

void ChangePoller::failed(Unreadable /*what*/, const Error& error) {
  if (error.cause() == ENOENT) return;  // what is followed may come later
  if (noted_.size() < limits::kMaxRememberedWarnings && noted_.insert(error.what()).second) monitor_.note(error.what());
}

const Listing& ChangePoller::list(const std::set<std::string>& followed) {
  const auto start = std::chrono::steady_clock::now();
  // Peers choose these paths, so each must first pass the root's rules.
  followed_.clear();
  for (const std::string& path : followed) {
    try {
      if (is_folder_path(path)) std::ignore = root_.locate(path + "any");
      if (is_folder_path(path) || look_at(root_, path)) followed_.insert(path);
    } catch (const Error& error) {
      failed(Unreadable::start, error);
    }
  }
  tracker_.rescan(root_.folder, followed_);
  earlier_looking_time_ = std::exchange(looking_time_, std::chrono::steady_clock::now() - start);
  return tracker_.listing();
}

// By its own name, or that of a folder above it. A name that a site spells out in what it follows does not count.
bool ChangePoller::looks_temporary(const std::string& path) const {
  if (!is_folder_path(path) && followed_.contains(path)) return false;
  const IgnoredNames ignored;
  for (std::string rest = path; !rest.empty();) {
    const bool is_folder = rest.ends_with('/');
    if (is_folder) rest.pop_back();
    const std::string name = rest.substr(rest.rfind('/') + 1);
    if (is_folder ? ignored.has_folder(name) : ignored.has_file(name)) return true;
    rest.resize(rest.size() - name.size());
    if (followed_.contains(rest)) break;
  }
  return false;
}

// One slow look says little: a mount that stalled for ten minutes would earn a rest of eight hours.
Time ChangePoller::rest(Time least) const {
  const auto usual = std::min(looking_time_, earlier_looking_time_);
  return std::clamp(std::chrono::duration_cast<Time>(50 * usual), least, kLongestRest);
}

bool ChangePoller::has_finished(const std::string& path, bool is_new, Time quiet) const {
  if (quiet < Time(0)) return false;
  if (is_folder_path(path)) return !looks_temporary(path) && quiet >= settle_;
  const Location media = root_.locate(path);
  // A fresh sidecar shows that airpatch wrote the file, or that someone meant it for airpatch.
  const bool is_ours = is_new && has_fresh_sidecar(media, root_.indexing.store);
  if (is_new && !is_ours && looks_temporary(path)) return false;
  if (quiet >= kSettlesWhileOpen * settle_) return true;
  if (!is_ours && quiet < settle_) return false;
  if (has_journal(media)) return true;  // examining it waits for the patch, or recovers from it
  const File file = media.open();
  if (is_open_for_writing(file)) return false;
  return is_ours || quiet >= kSettlesWithoutFooter * settle_ || completeness_of(file) != Completeness::no_footer;
}

void ChangePoller::consider(const std::string& path, const Sighting& sighting, bool is_new,
                            const std::function<void()>& examine) {
  const Time now = steady_time();
  Waiting& waiting = waiting_.try_emplace(path, Waiting{sighting.identity, now}).first->second;
  if (waiting.identity != sighting.identity) waiting = {sighting.identity, now};
  try {
    const auto start = std::chrono::steady_clock::now();
    if (!has_finished(path, is_new, now - waiting.since)) {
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
