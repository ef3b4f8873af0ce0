#include "transfer/store/local/state_folder.h"

#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <charconv>

#include "common/error.h"
#include "common/reserved_names.h"
#include "common/text.h"

namespace airpatch {
namespace {

const std::string kStateFolderName(kStateFolder);

std::uint64_t number_in(const std::string& name, const std::string& prefix) {
  std::uint64_t number = 0;
  if (!name.starts_with(prefix)) return 0;
  const char* end = name.data() + name.size();
  return std::from_chars(name.data() + prefix.size(), end, number).ptr == end ? number : 0;
}

// Whoever may write to the media folder may write here too, even if root or another operator came first.
void share_like(const Directory& model, int descriptor, mode_t mask) {
  struct stat wanted{};
  if (::fstat(model.descriptor(), &wanted) != 0) return;
  if (::fchown(descriptor, wanted.st_uid, wanted.st_gid) != 0) {
    std::ignore = ::fchown(descriptor, static_cast<uid_t>(-1), wanted.st_gid);
  }
  ::fchmod(descriptor, wanted.st_mode & mask);
}

}  // namespace

std::optional<Directory> find_state_folder(const Location& media) {
  const auto parent = media.directory.find_directory(kStateFolderName);
  return parent ? parent->find_directory(media.name) : std::nullopt;
}

std::vector<std::string> numbered_names(const Directory& folder, const std::string& prefix) {
  std::vector<std::string> names;
  for (const DirectoryEntry& entry : folder.list()) {
    if (number_in(entry.name, prefix) > 0) names.push_back(entry.name);
  }
  std::ranges::sort(names, std::greater{}, [&](const std::string& name) { return number_in(name, prefix); });
  return names;
}

std::string next_numbered_name(const Directory& folder, const std::string& prefix) {
  const std::vector<std::string> names = numbered_names(folder, prefix);
  return prefix + std::to_string(names.empty() ? 1 : number_in(names.front(), prefix) + 1);
}

StateLock::Held StateLock::open_lock_file(const Location& media) {
  // Another holder may remove the empty folders between any two of these steps.
  for (int tries_left = 100;; --tries_left) {
    try {
      Directory parent = media.directory.make_directory(kStateFolderName);
      share_like(media.directory, parent.descriptor(), 07777);
      Directory folder = parent.make_directory(media.name);
      share_like(media.directory, folder.descriptor(), 07777);
      File lock = folder.make_file(state_file::kLock, 0666);
      if (lock.link_count() == 1) share_like(media.directory, lock.descriptor(), 0666);
      return {std::move(parent), std::move(folder), std::move(lock)};
    } catch (const Error& error) {
      if (error.cause() != ENOENT || tries_left == 0) throw;
    }
  }
}

StateLock::Held StateLock::acquire(const Location& media, Monitor& monitor) {
  for (bool announced = false;;) {
    Held held = open_lock_file(media);
    while (::flock(held.lock.descriptor(), LOCK_EX | LOCK_NB) != 0) {
      if (errno != EWOULDBLOCK && errno != EINTR) throw_errno(held.lock.label(), "lock");
      if (!std::exchange(announced, true)) monitor.note(printable(media.label()) + ": waiting for another writer");
      monitor.sleep(std::chrono::milliseconds(20));
    }
    // The last holder removed the lock file before it let go; only one that still has its name counts.
    const auto named = held.folder.identity_of(state_file::kLock);
    if (named && named->inode == held.lock.identity().inode) return held;
  }
}

StateLock::StateLock(Location media, Monitor& monitor) : media_(std::move(media)), held_(acquire(media_, monitor)) {}

StateLock::~StateLock() {
  held_.folder.try_remove(state_file::kLock);
  held_.parent.remove_directory_if_empty(media_.name);
  media_.directory.remove_directory_if_empty(kStateFolderName);
}

File StateLock::create(const std::string& name) const {
  const auto live = media_.directory.find_file(media_.name);
  folder().remove(name);
  File file = folder().make_file(name, live ? 0600 : 0666);
  if (live) file.copy_attributes_from(*live, name == state_file::kIncoming ? 0600 : 0);  // which a resume reopens
  return file;
}

void StateLock::sync() const {
  held_.folder.sync();
  held_.parent.sync();
  media_.directory.sync();
}

}  // namespace airpatch
