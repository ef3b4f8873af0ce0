#include "service/watch/followers.h"

#include <algorithm>

#include "common/file_system.h"
#include "hashgen/arriving/outside_view.h"

namespace airpatch::watch {
namespace {

constexpr std::chrono::seconds kReportFollowingEvery{2};

}  // namespace

Followers::Followers(Workshop& workshop, WatchedFolder& folder, Observer& observer)
    : workshop_(workshop), folder_(folder), observer_(observer) {
  if (workshop.options.mount_point.empty()) return;
  mount_.emplace(workshop.root, workshop.options.mount_point,
                 [this](const std::shared_ptr<MountedFile>& file) { began_in_mount(file); });
}

// A file that is dropped here is sent like any other, once it is quiet.
void Followers::began_in_mount(const std::shared_ptr<MountedFile>& file) {
  std::list<Waiting> dropped;
  try {
    Writing writing{file, [file] { return file->path(); }, FileKey::of(file->file()), true};
    const std::lock_guard lock(mutex_);
    waiting_.push_back({std::move(writing), Clock::now()});
    if (waiting_.size() > limits::kMaxAwaitingFollower) dropped.splice(dropped.end(), waiting_, waiting_.begin());
  } catch (const Error&) {
    return;  // the writer must not hear of it
  }
  workshop_.doorbell.ring();
}

void Followers::follow_from_outside(const std::string& path) {
  try {
    const Location media = Location::beneath(workshop_.root, path, false);
    const auto identity = media.directory.identity_of(media.name);
    if (!identity || identity->size == 0 || has(identity->inode)) return;
    if (std::ranges::count_if(followers_, [](const Follower& each) { return each.writing.has_value(); }) <
        std::ptrdiff_t{limits::kMaxFollowedAtOnce}) {
      const auto view = std::make_shared<OutsideView>(media);
      const FileKey key = FileKey::of(view->file());
      // Touching or renaming what a failed writer left must not pass for a new export.
      if (folder_.is_doubted(key, "") && is_open_for_writing(view->file(), media.directory) != true) return;
      start({view, [path] { return path; }, key});
    }
  } catch (const Error&) {
    return;  // the ordinary steps will meet the same fault, and report it
  }
}

// Desktops strew a share with empty and hidden files, which must not keep the workers from an export.
bool Followers::is_worth_a_worker(const Writing& writing) const {
  try {
    const std::uint64_t size = writing.view->file().size();
    return size >= kMiB || (size > 0 && is_final_name(workshop_.options.ignored, writing.path()));
  } catch (const Error&) {
    return false;
  }
}

bool Followers::start(const Writing& writing) {
  auto free = std::ranges::find_if(followers_, [](const Follower& each) { return !each.writing; });
  if (free == followers_.end()) {
    if (followers_.size() == limits::kMaxFollowedAtOnce) return false;
    free = followers_.emplace(followers_.end(), workshop_);
  }
  if (writing.is_mounted) folder_.set_doubt(writing.key, true);  // since its writer fails if the watch ends first
  free->writing = writing;
  free->reported_bytes = 0;
  free->reported_at = Clock::now();
  free->worker.start({.task = {.path = writing.path(), .identity = {}}, .writing = writing});
  observer_.following(writing.path(), 0);
  return true;
}

void Followers::report_progress(Follower& follower) {
  const std::uint64_t bytes = follower.worker.arrived_bytes();
  if (bytes == follower.reported_bytes || Clock::now() < follower.reported_at + kReportFollowingEvery) return;
  follower.reported_bytes = bytes;
  follower.reported_at = Clock::now();
  observer_.following(follower.writing->path(), bytes);
}

std::vector<TaskResult> Followers::attend() {
  if (mount_) mount_->require_mounted();
  std::vector<TaskResult> results;
  for (Follower& follower : followers_) {
    std::optional<TaskResult> result = follower.worker.take_result();
    for (const std::string& message : follower.worker.take_notes()) observer_.note(message);
    if (result) {
      folder_.set_doubt(follower.writing->key, result->error && result->error->kind() == ErrorKind::refused);
      results.push_back(std::move(*result));
      follower.writing.reset();
    }
    if (follower.writing) report_progress(follower);
  }

  // Outside the lock, so that a slow disk or log never holds up a writer.
  std::list<Waiting> waiting;
  {
    const std::lock_guard lock(mutex_);
    waiting.swap(waiting_);
  }
  waiting.remove_if([&](const Waiting& file) {
    const auto is_its = [&](const Follower& each) {
      return each.writing && each.writing->key.inode == file.writing.key.inode;
    };
    if (std::ranges::any_of(followers_, is_its)) return false;  // its version before is still on its way
    if (is_worth_a_worker(file.writing) && start(file.writing)) return true;
    return Clock::now() > file.since + workshop_.options.settle.quiet_if_incomplete;
  });
  const std::lock_guard lock(mutex_);
  waiting_.splice(waiting_.begin(), waiting);
  return results;
}

bool Followers::has(std::uint64_t inode) const {
  const std::lock_guard lock(mutex_);
  return std::ranges::any_of(waiting_, [&](const Waiting& each) { return each.writing.key.inode == inode; }) ||
         std::ranges::any_of(followers_,
                             [&](const Follower& each) { return each.writing && each.writing->key.inode == inode; });
}

}  // namespace airpatch::watch
