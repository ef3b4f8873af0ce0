#include "service/watch/mount/mount_point.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <vector>

#include "service/watch/mount/system_call.h"

namespace airpatch::watch {
namespace {

// Returns its process, or -1 with errno set. It answers on `socket`, and complains to `complaints`.
pid_t start_fusermount(std::vector<std::string> words, int socket, int complaints) {
  words.insert(words.begin(), "fusermount3");
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  std::string channel = "_FUSE_COMMFD=0";
  const std::array<char*, 2> environment{channel.data(), nullptr};

  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  if (socket >= 0) ::posix_spawn_file_actions_adddup2(&actions, socket, STDIN_FILENO);
  ::posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  ::posix_spawn_file_actions_adddup2(&actions, complaints >= 0 ? complaints : STDOUT_FILENO, STDERR_FILENO);
  ::posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
  pid_t child = -1;
  const int cause = ::posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environment.data());
  ::posix_spawn_file_actions_destroy(&actions);
  errno = cause;
  return cause == 0 ? child : -1;
}

void reap(pid_t child) {
  if (child > 0) uninterrupted([&] { return ::waitpid(child, nullptr, 0); });
}

void detach(const std::string& path) { reap(start_fusermount({"-u", "-z", "--", path}, -1, -1)); }

// Asks nothing of the file system, which may be dead or not yet served. All zeros if there is no such path.
struct statx cached_status(const std::string& path) {
  struct statx status{};
  ::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, 0, &status);
  return status;
}

dev_t device_at(const std::string& path) {
  const struct statx status = cached_status(path);
  return makedev(status.stx_dev_major, status.stx_dev_minor);
}

bool is_dead_mount(const std::string& path) {
  struct statfs ignored{};
  return ::statfs(path.c_str(), &ignored) != 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

bool lies_within(const std::string& inner, const std::string& outer) {
  return outer == "/" || (inner + "/").starts_with(outer + "/");
}

std::string real_path_of_free_point(const Directory& root, const std::string& path) {
  const Descriptor folder(::open(path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  if (folder.get() < 0) {
    if (errno == ENOENT) throw Error(ErrorKind::input, path, "no such folder to mount on", ENOENT);
    if (errno == ENOTDIR) throw Error(ErrorKind::input, path, "a mount point must be a folder", ENOTDIR);
    throw_errno(path, "open the mount point");
  }
  std::error_code error;
  std::string real = std::filesystem::read_symlink(path_through_proc(folder), error);
  if (error) throw Error(ErrorKind::disk, path, "a mount needs /proc: " + error.message());
  if (lies_within(real, root.real_path()) || lies_within(root.real_path(), real)) {
    throw Error(ErrorKind::input, path, "a mount point may neither lie in " + root.real_path() + " nor hold it");
  }
  if (is_dead_mount(real)) detach(real);
  if ((cached_status(real).stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) {
    throw Error(ErrorKind::input, path, "something is already mounted there", EBUSY);
  }
  return real;
}

bool may_admit_other_users() {
  if (::getuid() == 0) return true;
  std::ifstream settings("/etc/fuse.conf");
  for (std::string line; std::getline(settings, line);) {
    std::string word;
    std::istringstream(line.substr(0, line.find('#'))) >> word;
    if (word == "user_allow_other") return true;
  }
  return false;
}

Descriptor receive_descriptor(const Descriptor& socket) {
  char byte = 0;
  iovec data{&byte, 1};
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> control{};
  msghdr message{};
  message.msg_iov = &data;
  message.msg_iovlen = 1;
  message.msg_control = control.data();
  message.msg_controllen = control.size();
  int number = -1;
  if (uninterrupted([&] { return ::recvmsg(socket.get(), &message, MSG_CMSG_CLOEXEC); }) > 0) {
    if (const cmsghdr* header = CMSG_FIRSTHDR(&message)) std::memcpy(&number, CMSG_DATA(header), sizeof number);
  }
  return Descriptor(number);
}

std::string first_line_of(const File& file) {
  std::array<char, 512> text{};
  if (::pread(file.descriptor(), text.data(), text.size() - 1, 0) <= 0) return "fusermount3 failed";
  return {text.data(), std::strcspn(text.data(), "\n")};
}

}  // namespace

MountPoint::MountPoint(const Directory& root, std::string path)
    : label_(std::move(path)), real_path_(real_path_of_free_point(root, label_)) {
  if (::access("/dev/fuse", F_OK) != 0) {
    throw Error(ErrorKind::disk, label_, "cannot mount: there is no /dev/fuse; load the fuse module", ENODEV);
  }
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) throw_errno(label_, "mount");
  lifeline_ = Descriptor(ends[0]);
  const File complaints = File::in_memory(label_);
  {
    const Descriptor far_end(ends[1]);
    std::string options = "fsname=airpatch,subtype=airpatch,nosuid,nodev,default_permissions,auto_unmount";
    if (may_admit_other_users()) options += ",allow_other";
    guard_ = start_fusermount({"-o", options, "--", real_path_}, far_end.get(), complaints.descriptor());
    if (guard_ < 0 && errno == ENOENT) {
      throw Error(ErrorKind::disk, label_, "cannot mount: there is no fusermount3; install fuse3", ENOENT);
    }
    if (guard_ < 0) throw_errno(label_, "run fusermount3");
  }
  connection_ = receive_descriptor(lifeline_);
  if (connection_.get() < 0) {
    lifeline_ = Descriptor();
    reap(guard_);
    throw Error(ErrorKind::disk, label_, "cannot mount: " + first_line_of(complaints));
  }
  device_ = device_at(real_path_);
}

MountPoint::~MountPoint() {
  unmount();
  // Left to itself, it would look at whatever is mounted there by now, and could wait on that for ever.
  ::kill(guard_, SIGKILL);
  lifeline_ = Descriptor();
  reap(guard_);
}

bool MountPoint::is_mounted() const {
  // The kernel gives a device number out again, so that proves nothing once the connection has ended.
  pollfd ended{connection_.get(), 0, 0};
  return device_at(real_path_) == device_ && ::poll(&ended, 1, 0) <= 0;
}

void MountPoint::unmount() const noexcept {
  if (is_mounted() || (device_at(real_path_) == device_ && is_dead_mount(real_path_))) detach(real_path_);
}

}  // namespace airpatch::watch
