#include "transfer/store/local/state_lock.h"

#include <cerrno>

#include "common/disk.h"
#include "common/pending_file.h"
#include "common/permissions.h"
#include "common/reserved_names.h"
#include "common/retry.h"
#include "common/text.h"
#include "transfer/store/local/writer_claim.h"

namespace airpatch {
namespace {

const std::string kStateFolderName(kStateFolder);

// Spread, so that two writers that step back from each other do not meet again.
constexpr BackOff kLockPause{std::chrono::milliseconds(5), std::chrono::milliseconds(50), 50};
// Another holder may remove the empty folders between any two steps, and a mount remembers them for a while.
constexpr unsigned kMostVanishings = 200;

enum class Flock : std::uint8_t { taken, busy, unsupported };

Flock try_flock(int descriptor, const std::string& label) {
  if (disk().try_lock(descriptor) == 0) return Flock::taken;
  // An SMB server reports a conflict as EACCES.
  if (errno == EWOULDBLOCK || errno == EACCES || errno == EINTR) return Flock::busy;
  if (errno == ENOLCK || errno == EOPNOTSUPP || errno == ENOSYS || errno == EINVAL || errno == EBADF) {
    return Flock::unsupported;
  }
  throw_errno(label, "lock");
}

}  // namespace

struct StateLock::Held {
  Directory parent;
  Directory folder;
  std::optional<File> lock_file{};
  std::unique_ptr<WriterClaim> claim{};
  // Why there is no lock file or no claim. On a full disk the folder's flock must do for recovering and discarding.
  std::optional<Error> no_room{};

  // Null if another writer has it.
  static std::unique_ptr<Held> try_to_take(const Location& media, WriterClaim::Contender& contender) {
    Directory parent = make_folder_like(media.directory, media.directory, kStateFolderName);
    Directory folder = make_folder_like(media.directory, parent, media.name);
    auto held = std::make_unique<Held>(Held{std::move(parent), std::move(folder)});
    if (try_flock(held->folder.descriptor(), media.label()) == Flock::busy) return nullptr;
    refresh_status(held->folder.descriptor());
    if (!held->unless_full([&] { return held->take_lock_file(media); })) return nullptr;
    if (contender.must_wait(held->folder, held->shuts_out_others(media))) return nullptr;
    if (!held->unless_full([&] { return (held->claim = contender.claim(held->folder)) != nullptr; })) return nullptr;
    return held;
  }

  template <class Step>
  bool unless_full(Step step) {
    try {
      return step();
    } catch (const Error& error) {
      if (!error.is_disk_full()) throw;
      no_room = error;
      return true;
    }
  }

  bool take_lock_file(const Location& media) {
    const File& file = lock_file.emplace(folder.make_file(state_file::kLock, 0666));
    if (file.link_count() == 1) share_like(media.directory, file);
    if (try_flock(file.descriptor(), file.label()) == Flock::busy) return false;
    // The last holder removed the lock file before it let go; only one that still has its name counts.
    const auto named = folder.identity_of(state_file::kLock);
    return named && named->inode == file.identity().inode;
  }

  // Tried and not assumed, since a file system may grant every flock without keeping any.
  [[nodiscard]] bool shuts_out_others(const Location& media) const {
    const auto again = folder.find_directory(".");
    return again && try_flock(again->descriptor(), media.label()) == Flock::busy;
  }
};

StateLock::StateLock(Location media, Monitor& monitor) : media_(std::move(media)), label_(media_.label()) {
  WriterClaim::Contender contender;
  for (unsigned waits = 0, vanishings = 0; !held_;) {
    try {
      held_ = Held::try_to_take(media_, contender);
      if (!held_ && waits++ == 0) monitor.note(printable(label_) + ": waiting for another writer");
    } catch (const Error& error) {
      if ((error.cause() != ENOENT && error.cause() != ESTALE) || ++vanishings > kMostVanishings) throw;
      if (!is_directory(media_.directory.real_path())) throw;
      refresh_status(media_.directory.descriptor());
    }
    if (!held_) monitor.sleep(kLockPause.pause_after(waits + vanishings));
  }
  // What this mount remembers may be from before the last writer, who used another.
  refresh_status(media_.directory.descriptor());
  refresh_status(media_.directory.descriptor(), media_.name.c_str());
  for (const std::string& name :
       {state_file::kIncoming, state_file::kJournal, state_file::kReady, state_file::kStaged}) {
    refresh_status(held_->folder.descriptor(), name.c_str());
  }
}

StateLock::StateLock(StateLock&& other) noexcept = default;

StateLock::~StateLock() {
  if (!held_ || !is_held()) return;
  held_->folder.try_remove(state_file::kLock);
  held_->lock_file.reset();
  held_->claim.reset();
  held_->parent.remove_directory_if_empty(media_.name);
  media_.directory.remove_directory_if_empty(kStateFolderName);
}

bool StateLock::is_held() const noexcept { return !held_->claim || held_->claim->holds(); }

void StateLock::require_held() const {
  if (is_held()) return;
  throw Error(ErrorKind::refused, label_,
              "this writer stalled and another took the file over; 'airpatch status' shows which version is live");
}

const Location& StateLock::media() const {
  require_held();
  return media_;
}

const Directory& StateLock::folder() const {
  require_held();
  return held_->folder;
}

std::optional<FileIdentity> StateLock::live_identity() const {
  refresh_status(media_.directory.descriptor(), media_.name.c_str());
  return media().directory.identity_of(media_.name);
}

File StateLock::create(const std::string& name) const {
  if (held_->no_room) throw Error(*held_->no_room);
  const auto live = media_.directory.find_file(media_.name);
  const mode_t mode = live ? 0600 : 0666;
  folder().remove(name);
  // A new programme must inherit from the media folder, and an older state folder may not pass on the same.
  if (!pass_on_the_same_rights(media_.directory, folder())) {
    const std::string temporary = random_temporary_name();
    std::ignore = media_.directory.make_file(temporary, mode);
    try {
      const std::string& new_name = name;
      media_.directory.rename(temporary, folder(), new_name);
    } catch (const Error&) {
      media_.directory.try_remove(temporary);
      throw;
    }
  }
  File file = folder().make_file(name, mode);
  if (live) copy_permissions(*live, file, name == state_file::kIncoming ? 0600 : 0);  // which a resume reopens
  return file;
}

void StateLock::tidy_away(const std::string& name) const noexcept {
  if (is_held()) held_->folder.try_remove(name);
}

void StateLock::sync() const {
  held_->folder.sync();
  held_->parent.sync();
  media_.directory.sync();
}

}  // namespace airpatch
