#pragma once

#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "common/disk.h"
#include "hashgen/indexer.h"

namespace airpatch::fuzz {

inline void require(bool condition) {
  if (!condition) std::abort();
}

inline File file_of(ByteView bytes) {
  File file = File::in_memory("input");
  file.write(0, bytes);
  return file;
}

inline Bytes fixture(const std::string& name) {
  const File file = Location::of(std::string(AIRPATCH_FIXTURES "/") + name).open();
  return file.read({0, file.size()});
}

// An empty folder for one run, on a disk that is small and does not wait for syncs.
class Workspace : public Disk {
 public:
  Workspace() { std::filesystem::create_directories(path_); }
  ~Workspace() override { std::filesystem::remove_all(path_); }

  int sync(int /*file*/) override { return 0; }
  std::int64_t free_bytes(int /*directory*/) override { return 16 * kMiB; }

  Location write(const std::string& name, ByteView bytes) const {
    std::filesystem::create_directories((path_ / name).parent_path());
    Location location = Location::of(path_ / name);
    location.directory.make_file(location.name, 0644).write(0, bytes);
    return location;
  }

 private:
  std::filesystem::path path_ = std::filesystem::temp_directory_path() / ("airpatch-fuzz-" + std::to_string(getpid()));
  ScopedDisk scoped_{*this};
};

// Runs `work`, for which a refusal is as good an end as any. Every other exception is a finding.
template <class Work>
int refusing_or_not(Work work) {
  try {
    work();
  } catch (const Error& error) {
    require(*error.what() != '\0');
  }
  return 0;
}

}  // namespace airpatch::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size);
