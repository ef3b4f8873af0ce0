#include "service/watch/mount/close_watch.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <cstring>

#include "service/watch/mount/system_call.h"

namespace airpatch::watch {

CloseWatch::CloseWatch() : events_(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC)) {}

std::optional<int> CloseWatch::add(const Descriptor& inode) {
  const std::scoped_lock lock(mutex_);
  const int watch = ::inotify_add_watch(events_.get(), path_through_proc(inode).c_str(), IN_CLOSE_WRITE);
  if (watch < 0) return std::nullopt;
  ++watched_[watch].users;
  return watch;
}

void CloseWatch::remove(int watch) {
  const std::scoped_lock lock(mutex_);
  if (--watched_[watch].users > 0) return;
  watched_.erase(watch);
  ::inotify_rm_watch(events_.get(), watch);
}

unsigned CloseWatch::take(int watch) {
  const std::scoped_lock lock(mutex_);
  std::array<char, 4096> buffer{};
  for (ssize_t size = 0; (size = ::read(events_.get(), buffer.data(), buffer.size())) > 0;) {
    inotify_event event{};
    for (std::size_t at = 0; at < static_cast<std::size_t>(size); at += sizeof event + event.len) {
      std::memcpy(&event, &buffer[at], sizeof event);
      if ((event.mask & IN_Q_OVERFLOW) != 0) {
        for (auto& [number, each] : watched_) each.closes += 2;
      } else if (const auto found = watched_.find(event.wd); found != watched_.end()) {
        ++found->second.closes;
      }
    }
  }
  return std::exchange(watched_[watch].closes, 0);
}

}  // namespace airpatch::watch
