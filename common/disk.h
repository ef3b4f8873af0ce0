// The seam under File and Directory. Every call that moves file data or changes a folder goes through here,
// so that a test can count it, fail it, or lose it in a simulated power cut.
#pragma once

#include <sys/types.h>

#include <cstdint>

#include "common/bytes.h"

namespace airpatch {

// Each method is one system call, and returns -1 with errno set as that call does.
class Disk {
 public:
  Disk() = default;
  Disk(const Disk&) = delete;
  Disk& operator=(const Disk&) = delete;
  virtual ~Disk() = default;

  virtual int open(int directory, const char* name, int flags, mode_t mode);
  virtual ssize_t read(int file, MutableBytes into, std::uint64_t offset);
  virtual ssize_t write(int file, ByteView data, std::uint64_t offset);
  virtual int resize(int file, std::uint64_t size);
  virtual int reserve(int file, ByteRange range);
  virtual int punch_hole(int file, ByteRange range);
  virtual int clone(int from, int to);
  virtual int clone_range(int from, ByteRange range, int to, std::uint64_t offset);
  virtual int sync(int file_or_directory);
  virtual int try_lock(int file_or_directory);
  virtual int link(int unnamed_file, int directory, const char* name);
  virtual int rename(int from_directory, const char* from, int to_directory, const char* to);
  virtual int rename_if_free(int directory, const char* from, const char* to);
  virtual int remove(int directory, const char* name, int flags);
  virtual int make_directory(int directory, const char* name);
  virtual std::int64_t free_bytes(int directory);
};

Disk& disk();

// Routes the whole process through `replacement` while it lives.
class ScopedDisk {
 public:
  explicit ScopedDisk(Disk& replacement);
  ScopedDisk(const ScopedDisk&) = delete;
  ScopedDisk& operator=(const ScopedDisk&) = delete;
  ~ScopedDisk();

 private:
  Disk* previous_;
};

}  // namespace airpatch
