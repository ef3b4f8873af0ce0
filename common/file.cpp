#include "common/file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <ctime>
#include <thread>

#include <cstdlib>
#include "common/disk.h"
#include "common/error.h"

namespace airpatch {
namespace {

constexpr std::int64_t kSecondNs = 1'000'000'000;
constexpr std::size_t kPageBytes = 4096;

std::int64_t nanoseconds(const timespec& time) {
  return static_cast<std::int64_t>((static_cast<std::uint64_t>(time.tv_sec) * kSecondNs) +
                                   static_cast<std::uint64_t>(time.tv_nsec));
}

// The clock that the kernel stamps files with.
std::int64_t coarse_now_ns() {
  timespec now{};
  clock_gettime(CLOCK_REALTIME_COARSE, &now);
  return nanoseconds(now);
}

bool is_zeros(ByteView data) { return data[0] == 0 && std::memcmp(data.data(), data.data() + 1, data.size() - 1) == 0; }

}  // namespace

Descriptor::~Descriptor() {
  if (number_ >= 0) ::close(number_);
}

FileIdentity FileIdentity::of(const struct stat& status) {
  return {static_cast<std::uint64_t>(status.st_size), nanoseconds(status.st_mtim), nanoseconds(status.st_ctim),
          status.st_ino};
}

void wait_for_next_tick(const FileIdentity& identity) {
  // FAT counts in 2 s, and exFAT in 10 ms.
  std::int64_t tick = identity.is_coarse() ? kSecondNs / 100 : 1;
  if (identity.ctime_ns % kSecondNs == 0) tick = 2 * kSecondNs;
  // A stamp far in the future comes from another machine's clock, and waiting for ours would prove nothing.
  if (identity.ctime_ns > coarse_now_ns() + (kSecondNs / 10)) return;
  while (coarse_now_ns() < identity.ctime_ns + tick) std::this_thread::sleep_for(std::chrono::microseconds(500));
}

File File::unnamed(const std::string& label) {
  const char* chosen = std::getenv("TMPDIR");
  const std::string folder = chosen != nullptr && *chosen != '\0' ? chosen : "/var/tmp";
  std::string path = folder + "/airpatch-XXXXXX";
  Descriptor descriptor(::mkostemp(path.data(), O_CLOEXEC));
  if (descriptor.get() < 0) throw_errno(folder, "create a temporary file (TMPDIR names another folder)");
  ::unlink(path.c_str());
  return {std::move(descriptor), label};
}

File File::in_memory(std::string label) {
  Descriptor descriptor(memfd_create("airpatch", MFD_CLOEXEC));
  if (descriptor.get() < 0) throw_errno(label, "create a file in memory");
  return {std::move(descriptor), std::move(label)};
}

struct stat File::status() const {
  struct stat status{};
  if (::fstat(descriptor(), &status) != 0) throw_errno(label_, "read its status");
  return status;
}

FileIdentity File::identity() const {
  refresh_status(descriptor());
  return FileIdentity::of(status());
}

std::uint64_t File::size() const { return static_cast<std::uint64_t>(status().st_size); }
std::int64_t File::birth_ns() const {
  struct statx found{};
  if (::statx(descriptor(), "", AT_EMPTY_PATH, STATX_BTIME, &found) != 0 || (found.stx_mask & STATX_BTIME) == 0)
    return 0;
  return (found.stx_btime.tv_sec * 1'000'000'000) + found.stx_btime.tv_nsec;
}

std::uint64_t File::allocated_bytes() const { return static_cast<std::uint64_t>(status().st_blocks) * 512; }
std::uint64_t File::link_count() const { return status().st_nlink; }

bool File::may_be_written() const {
  return ::faccessat(AT_FDCWD, descriptor_path().c_str(), W_OK, AT_EACCESS) == 0 || errno != EACCES;
}

std::uint64_t File::hole_bytes() const {
  const std::uint64_t bytes = size();
  const std::uint64_t allocated = allocated_bytes();
  // A compressing file system also allocates less, so look for a real hole.
  const off_t hole = ::lseek(descriptor(), 0, SEEK_HOLE);
  if (hole < 0 || static_cast<std::uint64_t>(hole) >= bytes || allocated >= bytes) return 0;
  return bytes - allocated;
}

std::size_t File::read_up_to(std::uint64_t offset, MutableBytes into) const {
  std::size_t done = 0;
  while (done < into.size()) {
    const ssize_t count = disk().read(descriptor(), into.subspan(done), offset + done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw_errno(label_, "read");
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  return done;
}

void File::read(std::uint64_t offset, MutableBytes into) const {
  if (read_up_to(offset, into) < into.size()) {
    throw Error(ErrorKind::disk, label_, "it changed while it was being read: it became shorter");
  }
}

Bytes File::read(ByteRange range) const {
  Bytes data(range.length);
  read(range.offset, data);
  return data;
}

bool File::starts_with(std::string_view magic) const {
  Bytes head(magic.size());
  return read_up_to(0, head) == head.size() && text_of(head) == magic;
}

void File::require_unchanged(const FileIdentity& identity) const {
  if (this->identity() != identity) throw changed_while_read(*this);
}

Error changed_while_read(const File& file) {
  return {ErrorKind::disk, file.label(), "it changed while it was being read"};
}

File File::duplicate() const {
  Descriptor copy(::fcntl(descriptor(), F_DUPFD_CLOEXEC, 0));
  if (copy.get() < 0) throw_errno(label_, "open");
  return {std::move(copy), label_};
}

void File::write(std::uint64_t offset, ByteView data) {
  for (std::size_t done = 0; done < data.size();) {
    const ssize_t count = disk().write(descriptor(), data.subspan(done), offset + done);
    if (count < 0 && errno != EINTR) throw_errno(label_, "write");
    if (count > 0) done += static_cast<std::size_t>(count);
  }
}

void File::write(std::uint64_t offset, ByteView data, bool sparse) {
  if (!sparse) {
    write(offset, data);
    return;
  }
  const std::uint64_t old_size = size();
  const auto page_at = [&](std::size_t at) {
    return data.subspan(at, std::min(kPageBytes - ((offset + at) % kPageBytes), data.size() - at));
  };
  for (std::size_t start = 0, end = 0; start < data.size(); start = end) {
    const bool zeros = is_zeros(page_at(start));
    while (end < data.size() && is_zeros(page_at(end)) == zeros) end += page_at(end).size();
    const ByteRange range{offset + start, end - start};
    if (zeros && (range.offset >= old_size || disk().punch_hole(descriptor(), range) == 0)) continue;
    write(range.offset, data.subspan(start, range.length));
  }
  if (size() < offset + data.size()) resize(offset + data.size());
}

void File::resize(std::uint64_t size) {
  if (disk().resize(descriptor(), size) != 0) throw_errno(label_, "set its size");
}

void File::reserve(ByteRange range) {
  if (range.length == 0 || disk().reserve(descriptor(), range) == 0) return;
  if (errno != EOPNOTSUPP && errno != EINVAL && errno != EINTR) throw_errno(label_, "reserve space");
}

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the file
bool File::clone_from(const File& source) { return disk().clone(source.descriptor(), descriptor()) == 0; }

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the file
bool File::clone_from(const File& source, ByteRange range, std::uint64_t offset) {
  return disk().clone_range(source.descriptor(), range, descriptor(), offset) == 0;
}

void File::sync() {
  if (disk().sync(descriptor()) != 0) throw_errno(label_, "sync");
}

void File::prefetch(ByteRange range) const {
  posix_fadvise(descriptor(), static_cast<off_t>(range.offset), static_cast<off_t>(range.length), POSIX_FADV_WILLNEED);
}

void File::start_writeback(ByteRange range) const {
  sync_file_range(descriptor(), static_cast<off_t>(range.offset), static_cast<off_t>(range.length),
                  SYNC_FILE_RANGE_WRITE);
}

void File::drop_cache() const {
  sync_file_range(descriptor(), 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER);
  posix_fadvise(descriptor(), 0, 0, POSIX_FADV_DONTNEED);
}

void File::set_mtime(std::int64_t unix_ns) const {
  const bool borrows = unix_ns % kSecondNs < 0;  // before 1970
  const timespec time{(unix_ns / kSecondNs) - (borrows ? 1 : 0), (unix_ns % kSecondNs) + (borrows ? kSecondNs : 0)};
  const std::array times{time, time};
  ::futimens(descriptor(), times.data());
}

void refresh_status(int descriptor, const char* name) {
  struct statx ignored{};
  ::statx(descriptor, name, AT_STATX_FORCE_SYNC | AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW, STATX_BASIC_STATS, &ignored);
}

Bytes read_small_file(const std::string& path, std::size_t most) {
  const Descriptor descriptor(disk().open(AT_FDCWD, path.c_str(), O_RDONLY, 0));
  if (descriptor.get() < 0) throw_errno(path, "open");
  Bytes data(most + 1);
  std::size_t size = 0;
  while (size < data.size()) {
    const ssize_t count = ::read(descriptor.get(), data.data() + size, data.size() - size);
    if (count < 0) throw_errno(path, "read");
    if (count == 0) break;
    size += static_cast<std::size_t>(count);
  }
  if (size > most)
    throw Error(ErrorKind::input, path, "it is larger than the limit of " + std::to_string(most) + " bytes");
  data.resize(size);
  return data;
}

}  // namespace airpatch
