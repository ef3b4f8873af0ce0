#include "service/watch/mount/caller.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <sstream>
#include <string>

#include "common/file.h"

namespace airpatch::watch {
namespace {

thread_local bool has_own_umask = false;

std::string proc_entry(pid_t thread, const char* name) { return "/proc/" + std::to_string(thread) + "/" + name; }

std::string read_proc_entry(pid_t thread, const char* name) {
  const Descriptor file(::open(proc_entry(thread, name).c_str(), O_RDONLY | O_CLOEXEC));
  std::string text;
  std::array<char, 4096> part{};
  for (ssize_t size = 0; (size = ::read(file.get(), part.data(), part.size())) > 0;) {
    text.append(part.data(), static_cast<std::size_t>(size));
  }
  return text;
}

// Counted as in proc(5). The second field is the program's name, which may hold anything.
unsigned long stat_field(const std::string& stat, int number) {
  std::istringstream fields(stat.substr(stat.rfind(')') + 1));
  std::string field;
  for (int at = 3; at <= number; ++at) {
    if (!(fields >> field)) return 0;
  }
  return std::strtoul(field.c_str(), nullptr, 10);
}

// The same right as is needed to see its exit code.
bool may_inspect(pid_t thread) {
  char byte = 0;
  return ::readlink(proc_entry(thread, "ns/user").c_str(), &byte, 1) >= 0 || errno != EACCES;
}

}  // namespace

void take_own_umask() { has_own_umask = ::unshare(CLONE_FS) == 0; }

CreatingAs::CreatingAs(uid_t user, gid_t group, mode_t mask) : switched_(::geteuid() == 0) {
  if (has_own_umask) {
    ::umask(mask);
  } else {
    mask_left_ = mask;
  }
  if (!switched_) return;
  // The kernel has checked the caller's rights, with groups that we are not told. So root's rights are kept.
  __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> rights{};
  const bool known = ::syscall(SYS_capget, &header, rights.data()) == 0;
  ::setfsgid(group);
  ::setfsuid(user);
  if (known) ::syscall(SYS_capset, &header, rights.data());
}

CreatingAs::~CreatingAs() {
  if (!switched_) return;
  ::setfsuid(0);
  ::setfsgid(::getegid());
}

pid_t process_of_thread(pid_t thread) {
  constexpr std::string_view kKey = "\nTgid:";
  const std::string status = read_proc_entry(thread, "status");
  const std::size_t at = status.find(kKey);
  return at == std::string::npos ? 0 : static_cast<pid_t>(std::strtol(&status[at + kKey.size()], nullptr, 10));
}

bool is_ending_badly(pid_t thread) {
  constexpr int kFlagsField = 9;
  constexpr int kExitCodeField = 52;
  constexpr unsigned long kSignaledFlag = 0x400;  // PF_SIGNALED
  // Reading `stat` waits for an exec to finish, and an exec that closes a file waits for us. So it is read only of a
  // thread that has given up its memory, as one that exits has.
  const std::string status = read_proc_entry(thread, "status");
  if (status.empty() || status.find("\nVmSize:") != std::string::npos) return false;
  const std::string stat = read_proc_entry(thread, "stat");
  // A plain exit() ends the other threads by a signal too, so the flag counts only where the exit code is hidden.
  return stat_field(stat, kExitCodeField) != 0 ||
         ((stat_field(stat, kFlagsField) & kSignaledFlag) != 0 && !may_inspect(thread));
}

}  // namespace airpatch::watch
