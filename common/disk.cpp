#include "common/disk.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <limits>
#include <string>

namespace airpatch {
namespace {

std::atomic<Disk*>& current_disk() {
  static Disk real;
  static std::atomic<Disk*> current{&real};
  return current;
}

int allocate(int file, int mode, ByteRange range) {
  return ::fallocate(file, mode | FALLOC_FL_KEEP_SIZE, static_cast<off_t>(range.offset),
                     static_cast<off_t>(range.length));
}

}  // namespace

int Disk::open(int directory, const char* name, int flags, mode_t mode) {
  return ::openat(directory, name, flags | O_CLOEXEC, mode);
}

ssize_t Disk::read(int file, MutableBytes into, std::uint64_t offset) {
  return ::pread(file, into.data(), into.size(), static_cast<off_t>(offset));
}

ssize_t Disk::write(int file, ByteView data, std::uint64_t offset) {
  return ::pwrite(file, data.data(), data.size(), static_cast<off_t>(offset));
}

int Disk::resize(int file, std::uint64_t size) { return ::ftruncate(file, static_cast<off_t>(size)); }
int Disk::reserve(int file, ByteRange range) { return allocate(file, 0, range); }
int Disk::punch_hole(int file, ByteRange range) { return allocate(file, FALLOC_FL_PUNCH_HOLE, range); }
int Disk::clone(int from, int to) { return ::ioctl(to, FICLONE, from); }
int Disk::clone_range(int from, ByteRange range, int to, std::uint64_t offset) {
  const file_clone_range order{from, range.offset, range.length, offset};
  return ::ioctl(to, FICLONERANGE, &order);
}
int Disk::sync(int file_or_directory) { return ::fsync(file_or_directory); }
int Disk::try_lock(int file_or_directory) { return ::flock(file_or_directory, LOCK_EX | LOCK_NB); }

int Disk::link(int unnamed_file, int directory, const char* name) {
  const std::string self = "/proc/self/fd/" + std::to_string(unnamed_file);
  return ::linkat(AT_FDCWD, self.c_str(), directory, name, AT_SYMLINK_FOLLOW);
}

int Disk::rename(int from_directory, const char* from, int to_directory, const char* to) {
  return ::renameat(from_directory, from, to_directory, to);
}

int Disk::rename_if_free(int directory, const char* from, const char* to) {
  return ::renameat2(directory, from, directory, to, RENAME_NOREPLACE);
}

int Disk::remove(int directory, const char* name, int flags) { return ::unlinkat(directory, name, flags); }
int Disk::make_directory(int directory, const char* name) { return ::mkdirat(directory, name, 0777); }

std::int64_t Disk::free_bytes(int directory) {
  struct statvfs status{};
  if (::fstatvfs(directory, &status) != 0) return -1;
  if (status.f_blocks == 0) return std::numeric_limits<std::int64_t>::max();  // some FUSE mounts report no sizes
  return static_cast<std::int64_t>(status.f_bavail * status.f_frsize);
}

Disk& disk() { return *current_disk().load(); }

ScopedDisk::ScopedDisk(Disk& replacement) : previous_(current_disk().exchange(&replacement)) {}
ScopedDisk::~ScopedDisk() { current_disk().store(previous_); }

}  // namespace airpatch
