// System calls whose errno goes back to the program that uses the mount, as an Error's cause. For any thread.
#pragma once

#include <sys/stat.h>

#include <cerrno>
#include <string>

#include "common/file.h"

namespace airpatch::watch {

[[noreturn]] inline void fail_request(int cause) {
  throw Error(ErrorKind::disk, "the mount", "a request failed", cause);
}

template <typename Result>
Result or_fail(Result result) {
  if (result < 0) fail_request(errno);
  return result;
}

template <typename Call>
auto uninterrupted(const Call& call) {
  while (true) {
    const auto result = call();
    if (result >= 0 || errno != EINTR) return result;
  }
}

// Leads to the inode itself, also where that is a symbolic link or has no name left.
inline std::string path_through_proc(const Descriptor& inode) { return "/proc/self/fd/" + std::to_string(inode.get()); }

inline struct stat status_of(const Descriptor& inode) {
  struct stat status{};
  or_fail(::fstat(inode.get(), &status));
  return status;
}

}  // namespace airpatch::watch
