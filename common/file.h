// Open files. A File owns its descriptor, and reaches the disk only through common/disk.h. Threads may share one.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <utility>

#include "common/bytes.h"
#include "common/error.h"

struct stat;  // NOLINT(readability-identifier-naming): the system's name

namespace airpatch {

// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const { return number_; }
  int release() { return std::exchange(number_, -1); }

 private:
  int number_;
};

// What ties a sidecar to one state of one file. No program can set ctime, so it betrays an edit that keeps mtime.
struct FileIdentity {
  std::uint64_t size = 0;
  std::int64_t mtime_ns = 0;
  std::int64_t ctime_ns = 0;
  std::uint64_t inode = 0;

  static FileIdentity of(const struct stat& status);
  [[nodiscard]] std::int64_t mtime_seconds() const { return mtime_ns / 1'000'000'000; }
  // Round stamps reveal a file system such as FAT, which counts in steps of up to 2 s and has no ctime of its own.
  [[nodiscard]] bool is_coarse() const { return ctime_ns % 10'000'000 == 0; }
  // Equal but for the ctime, as after a chmod. A write that put the mtime back looks the same, so only reading tells.
  [[nodiscard]] bool looks_unwritten_since(const FileIdentity& before) const {
    return size == before.size && mtime_ns == before.mtime_ns && inode == before.inode;
  }
  bool operator==(const FileIdentity&) const = default;
};

// Returns once the clock has left the tick of the file's last change, so that any later write changes its identity.
void wait_for_next_tick(const FileIdentity& identity);

// An open regular file. All access is positional, so threads may share one. Errors name `label`.
class File {
 public:
  File(Descriptor descriptor, std::string label) : descriptor_(std::move(descriptor)), label_(std::move(label)) {}
  static File in_memory(std::string label);
  // In TMPDIR, or else /var/tmp. It goes when it is closed.
  static File unnamed(const std::string& label);
  [[nodiscard]] File duplicate() const;

  [[nodiscard]] int descriptor() const { return descriptor_.get(); }
  [[nodiscard]] std::string descriptor_path() const { return "/proc/self/fd/" + std::to_string(descriptor()); }
  [[nodiscard]] const std::string& label() const { return label_; }
  // On NFS, SMB and FUSE this asks the server, since the kernel's copy may be seconds old.
  [[nodiscard]] FileIdentity identity() const;
  [[nodiscard]] std::uint64_t size() const;
  [[nodiscard]] struct stat status() const;
  // Tells it from an earlier file that had its inode. 0 where the file system does not keep it.
  [[nodiscard]] std::int64_t birth_ns() const;
  [[nodiscard]] std::uint64_t allocated_bytes() const;
  [[nodiscard]] std::uint64_t link_count() const;
  [[nodiscard]] bool may_be_written() const;  // by this user, if it were opened for that
  // 0 unless the file is sparse.
  [[nodiscard]] std::uint64_t hole_bytes() const;

  // Short only at the end of the file.
  [[nodiscard]] std::size_t read_up_to(std::uint64_t offset, MutableBytes into) const;
  void read(std::uint64_t offset, MutableBytes into) const;
  [[nodiscard]] Bytes read(ByteRange range) const;
  [[nodiscard]] bool starts_with(std::string_view magic) const;
  // Throws a disk error if the file has been written to since `identity` was taken.
  void require_unchanged(const FileIdentity& identity) const;

  void write(std::uint64_t offset, ByteView data);
  // With `sparse`, whole pages of zeros become holes.
  void write(std::uint64_t offset, ByteView data, bool sparse);
  void resize(std::uint64_t size);
  // Claims the space without changing the size, where the file system can.
  void reserve(ByteRange range);
  // False where the file system cannot share extents between the two.
  bool clone_from(const File& source);
  // The same for a range, whose ends and new place must lie between the file system's blocks.
  bool clone_from(const File& source, ByteRange range, std::uint64_t offset);
  void sync();

  // Hints, which never fail.
  void prefetch(ByteRange range) const;
  void start_writeback(ByteRange range) const;
  // So that the next reads show what the disk holds, which after a failed write the cache may not.
  void drop_cache() const;
  void set_mtime(std::int64_t unix_ns) const;

 private:
  Descriptor descriptor_;
  std::string label_;
};

Error changed_while_read(const File& file);

// Makes the kernel ask a network file system again about `name` in the folder, or about the descriptor's own file.
void refresh_status(int descriptor, const char* name = "");

// The whole of a small file that the user named, such as a key or a config. It may be a pipe.
Bytes read_small_file(const std::string& path, std::size_t most);

}  // namespace airpatch
