// The process behind a request to the mount: acting in its name, and learning how it ends. Each call concerns only the
// thread that makes it.
#pragma once

#include <sys/types.h>

namespace airpatch::watch {

// Parts this thread's umask from the process's, where the kernel lets it.
void take_own_umask();

// While it lives, what this thread creates gets the caller's umask and, if we are root, the caller as its owner. The
// folder's file system then applies set-group-ID folders and default ACLs by itself.
class CreatingAs {
 public:
  CreatingAs(uid_t user, gid_t group, mode_t mask);
  CreatingAs(const CreatingAs&) = delete;
  CreatingAs& operator=(const CreatingAs&) = delete;
  ~CreatingAs();

  // The mode to create with.
  [[nodiscard]] mode_t mode(mode_t asked) const { return asked & ~mask_left_; }

 private:
  mode_t mask_left_ = 0;
  bool switched_ = false;
};

// 0 if it cannot be seen, as from another PID namespace.
pid_t process_of_thread(pid_t thread);

// By a signal, or with an exit code other than 0.
bool is_ending_badly(pid_t thread);

}  // namespace airpatch::watch
