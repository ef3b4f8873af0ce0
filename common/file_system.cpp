#include "common/file_system.h"

#include <fcntl.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <csignal>
#include <mutex>

namespace airpatch {
namespace {

// Those that older kernel headers lack.
constexpr std::uint32_t kExfatMagic = 0x2011BAB0;
constexpr std::uint32_t kZfsMagic = 0x2FC12FC1;
constexpr std::uint32_t kBcachefsMagic = 0xCA451A4E;

constexpr auto kOverwritingTypes = std::to_array<std::uint32_t>(
    {EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, TMPFS_MAGIC, MSDOS_SUPER_MAGIC, kExfatMagic, F2FS_SUPER_MAGIC});
constexpr auto kCopyOnWriteTypes = std::to_array<std::uint32_t>({BTRFS_SUPER_MAGIC, kZfsMagic, kBcachefsMagic});

struct statfs file_system_of(int descriptor) {
  struct statfs status{};
  ::fstatfs(descriptor, &status);  // zeros if it fails, which is an unknown type
  return status;
}

std::uint32_t file_system_type(int descriptor) { return static_cast<std::uint32_t>(file_system_of(descriptor).f_type); }

bool is_among(std::span<const std::uint32_t> types, std::uint32_t type) {
  return std::ranges::find(types, type) != types.end();
}

bool has_shared_extents(const File& file) {
  constexpr std::uint32_t kExtentsPerCall = 256;
  std::vector<std::uint64_t> buffer((sizeof(fiemap) + (kExtentsPerCall * sizeof(fiemap_extent))) / 8);
  auto* map = reinterpret_cast<fiemap*>(buffer.data());
  for (std::uint64_t offset = 0;;) {
    map->fm_start = offset;
    map->fm_length = FIEMAP_MAX_OFFSET - offset;
    map->fm_extent_count = kExtentsPerCall;
    if (::ioctl(file.descriptor(), FS_IOC_FIEMAP, map) != 0 || map->fm_mapped_extents == 0) return false;
    for (const fiemap_extent& extent : std::span(&map->fm_extents[0], map->fm_mapped_extents)) {
      if ((extent.fe_flags & FIEMAP_EXTENT_SHARED) != 0) return true;
      if ((extent.fe_flags & FIEMAP_EXTENT_LAST) != 0) return false;
      offset = extent.fe_logical + extent.fe_length;
    }
  }
}

// chattr +C
bool is_exempt_from_copy_on_write(const File& file) {
  int flags = 0;
  return ::ioctl(file.descriptor(), FS_IOC_GETFLAGS, &flags) == 0 && (flags & FS_NOCOW_FL) != 0;
}

}  // namespace

OverwriteCost overwrite_cost(const File& file) {
  const std::uint32_t type = file_system_type(file.descriptor());
  const bool copies = is_among(kCopyOnWriteTypes, type);
  if (copies && !is_exempt_from_copy_on_write(file)) return OverwriteCost::new_space;
  if (type != EXT4_SUPER_MAGIC && has_shared_extents(file)) return OverwriteCost::new_space;
  return copies || is_among(kOverwritingTypes, type) ? OverwriteCost::none : OverwriteCost::unknown;
}

bool is_on_local_disk(const Directory& folder) {
  const std::uint32_t type = file_system_type(folder.descriptor());
  return is_among(kOverwritingTypes, type) || is_among(kCopyOnWriteTypes, type);
}

// The kernel grants a read lease only on a file that nobody has open for writing.
std::optional<bool> is_open_for_writing(const File& read_only, const Directory& folder) {
  if (!is_on_local_disk(folder)) return std::nullopt;
  // A writer that opens the file during the lease raises SIGIO, which is fatal, while SIGURG is ignored. Dropping a
  // lease forgets that choice, so threads that share a descriptor must take turns.
  static std::mutex turn;
  const std::scoped_lock lock(turn);
  if (::fcntl(read_only.descriptor(), F_SETSIG, SIGURG) != 0) return std::nullopt;
  if (::fcntl(read_only.descriptor(), F_SETLEASE, F_RDLCK) != 0) {
    return errno == EAGAIN ? std::optional(true) : std::nullopt;
  }
  ::fcntl(read_only.descriptor(), F_SETLEASE, F_UNLCK);
  return false;
}

std::string_view obstacle_to_replacing(const Location& file) {
  const int folder = file.directory.descriptor();
  struct statx parent{};
  struct statx status{};
  if (::statx(folder, "", AT_EMPTY_PATH, STATX_MODE | STATX_UID, &parent) != 0) return "";
  constexpr std::uint64_t kFrozen = STATX_ATTR_IMMUTABLE | STATX_ATTR_APPEND;
  const bool is_denied = ::faccessat(folder, ".", W_OK | X_OK, AT_EACCESS) != 0 && errno == EACCES;
  if (is_denied || (parent.stx_attributes & kFrozen) != 0) return "its folder may not be changed";
  if (::statx(folder, file.name.c_str(), AT_SYMLINK_NOFOLLOW, STATX_UID, &status) != 0) return "";
  if ((status.stx_attributes & kFrozen) != 0) return "it is marked immutable or append-only";
  if ((status.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) return "it is a mount point";
  const uid_t user = ::geteuid();
  const bool is_protected =
      (parent.stx_mode & S_ISVTX) != 0 && user != 0 && user != status.stx_uid && user != parent.stx_uid;
  return is_protected ? "it is another user's, in a sticky folder" : "";
}

bool share_a_disk(const Directory& one, const Directory& other) {
  struct stat first{};
  struct stat second{};
  if (::fstat(one.descriptor(), &first) != 0 || ::fstat(other.descriptor(), &second) != 0) return true;
  if (first.st_dev == second.st_dev) return true;
  // Btrfs gives each subvolume a device of its own, but they draw on one pool.
  const struct statfs a = file_system_of(one.descriptor());
  const struct statfs b = file_system_of(other.descriptor());
  return a.f_type == b.f_type && a.f_blocks == b.f_blocks && a.f_bavail == b.f_bavail;
}

std::size_t longest_name_in(const Directory& folder) {
  const auto limit = file_system_of(folder.descriptor()).f_namelen;
  return limit > 0 && limit < NAME_MAX ? static_cast<std::size_t>(limit) : NAME_MAX;
}

}  // namespace airpatch
