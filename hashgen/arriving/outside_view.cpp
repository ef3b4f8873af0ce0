#include "hashgen/arriving/outside_view.h"

#include <poll.h>
#include <sys/inotify.h>
#include <unistd.h>

#include <array>

#include "common/file_system.h"

namespace airpatch {

OutsideView::OutsideView(Location media, bool follows_renames)
    : media_(std::move(media)),
      follows_renames_(follows_renames),
      file_(media_.open()),
      closings_(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC)) {
  ::inotify_add_watch(closings_.get(), file_.descriptor_path().c_str(), IN_CLOSE_WRITE);  // it only saves time
  last_seen_ = file_.identity();
  if (state() != WriterState::closed) return;
  wait_for_next_tick(last_seen_);
  if (state() == WriterState::closed && file_.identity() == last_seen_) when_closed_ = last_seen_;
}

// Only a file's owner, or root, may ask the kernel outright. Anyone else can hear a writer on this machine close it.
WriterState OutsideView::state() {
  if (const auto is_open = is_open_for_writing(file_, media_.directory)) {
    return *is_open ? WriterState::writing : WriterState::closed;
  }
  const bool was_closed = at_last_closing_ && last_seen_.looks_unwritten_since(*at_last_closing_);
  return was_closed ? WriterState::closed : WriterState::unknown;
}

WriterNews OutsideView::news(std::chrono::milliseconds longest) {
  pollfd source{closings_.get(), POLLIN, 0};
  const bool has_closed = ::poll(&source, 1, static_cast<int>(longest.count())) > 0;
  std::array<char, 1024> events{};
  while (has_closed && ::read(closings_.get(), events.data(), events.size()) > 0) {
  }
  const FileIdentity before = std::exchange(last_seen_, file_.identity());
  if (has_closed) at_last_closing_ = last_seen_;
  WriterNews news{.state = state(), .tells_every_write = when_closed_ == last_seen_};
  if (last_seen_.size < before.size) news.cut_to = last_seen_.size;
  return news;
}

bool OutsideView::conclude() { return has_concluded_ = file_.identity() == last_seen_; }

std::optional<Location> OutsideView::location() const {
  Location media = media_;
  if (follows_renames_ && !media.directory.identity_of(media.name) && file_.link_count() > 0) {
    media = Location::of(file_.descriptor_path());
  }
  const auto named = media.directory.identity_of(media.name);
  return named && named->inode == file_.identity().inode ? std::optional(media) : std::nullopt;
}

}  // namespace airpatch
