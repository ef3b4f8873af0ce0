#include "common/folders/inotify.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>

#include "common/limits.h"

namespace airpatch {
namespace {

constexpr std::uint32_t kEventsOfInterest = IN_CREATE | IN_MODIFY | IN_ATTRIB | IN_CLOSE_WRITE | IN_MOVE | IN_DELETE |
                                            IN_DELETE_SELF | IN_MOVE_SELF | IN_ONLYDIR | IN_DONT_FOLLOW |
                                            IN_EXCL_UNLINK;
// About a full kernel queue, so that a writer that never rests cannot keep drain() from returning.
constexpr int kMostEventReads = 16;

}  // namespace

Inotify::Inotify() : descriptor_(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC)) {}

bool Inotify::add(const std::string& location, const std::string& prefix) {
  if (descriptor() < 0) return false;
  const int watch = ::inotify_add_watch(descriptor(), location.c_str(), kEventsOfInterest);
  // A folder that is gone or unreadable is the scan's to report.
  if (watch < 0) return errno != ENOSPC && errno != ENOMEM;
  prefixes_[watch] = prefix;
  return true;
}

void Inotify::remove_under(const std::string& prefix) {
  std::erase_if(prefixes_, [&](const auto& watch) {
    if (!watch.second.starts_with(prefix)) return false;
    ::inotify_rm_watch(descriptor(), watch.first);
    return true;
  });
}

Inotify::Events Inotify::drain() {
  Events events;
  std::array<char, 64 * kKiB> buffer{};
  for (int reads = 0; reads < kMostEventReads; ++reads) {
    const ssize_t count = ::read(descriptor(), buffer.data(), buffer.size());
    if (count <= 0) break;
    for (const char* at = buffer.data(); at < buffer.data() + count;) {
      inotify_event event{};
      std::memcpy(&event, at, sizeof event);
      const char* name = at + sizeof event;
      at = name + event.len;

      if ((event.mask & IN_Q_OVERFLOW) != 0) events.needs_rescan = true;
      const auto folder = prefixes_.find(event.wd);
      if (folder == prefixes_.end()) continue;
      if (event.len == 0) {
        if (folder->second.empty()) events.needs_rescan = true;
        if ((event.mask & IN_IGNORED) != 0) prefixes_.erase(folder);
        continue;
      }
      const std::string path = folder->second + name;
      events.paths[path] |= (event.mask & IN_MODIFY) != 0;
      // Watches follow a folder wherever it goes, and would go on reporting it under its old path.
      if ((event.mask & IN_MOVED_FROM) != 0 && (event.mask & IN_ISDIR) != 0) remove_under(path + "/");
    }
  }
  return events;
}

}  // namespace airpatch
