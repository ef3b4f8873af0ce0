#include "common/cache_bypass.h"

#include <fcntl.h>
#include <sys/uio.h>

#include <cerrno>

#include "common/disk.h"

namespace airpatch {
namespace {

Descriptor open_again(const File& file, int flags) {
  return Descriptor(disk().open(AT_FDCWD, file.descriptor_path().c_str(), O_RDONLY | flags, 0));
}

}  // namespace

CacheBypass::CacheBypass(const File& file) : probe_(open_again(file, 0)), direct_(open_again(file, O_DIRECT)) {
  posix_fadvise(probe_.get(), 0, 0, POSIX_FADV_RANDOM);  // so that a probe that misses brings in one page only
}

bool CacheBypass::read_if_uncached(ByteRange range, MutableBytes into) const {
  if (direct_.get() < 0) return false;
  // The last page stands for the range: read-ahead fills from the front, so a cached front would keep it going.
  // mincore() would not do, because it answers only for files that we may write.
  const auto last_page = static_cast<off_t>((range.end() - 1) / kAlignment * kAlignment);
  const iovec one_byte{into.data(), 1};
  if (preadv2(probe_.get(), &one_byte, 1, last_page, RWF_NOWAIT) >= 0 || errno != EAGAIN) return false;

  const ssize_t count =
      disk().read(direct_.get(), into.first(divide_up(range.length, kAlignment) * kAlignment), range.offset);
  posix_fadvise(probe_.get(), last_page, kAlignment, POSIX_FADV_DONTNEED);
  return count >= static_cast<ssize_t>(range.length);
}

}  // namespace airpatch
