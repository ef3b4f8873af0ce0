// What the fuzz targets share. Each NAME_fuzzer.cpp defines one Target, and has its first inputs in corpus/NAME.
// libFuzzer runs it through libfuzzer.cpp, and the ordinary tests through replay.cpp.
#pragma once

#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <map>
#include <source_location>
#include <string>

#include "common/disk.h"
#include "hashgen/indexer.h"

namespace airpatch::fuzz {

// Returns whether the input was accepted as valid. That shows whether a corpus still gets past the first check.
using Function = bool (*)(ByteView input);

struct Target {
  Target(const char* name, Function run) noexcept { all()[name] = run; }

  static std::map<std::string, Function>& all() {
    static std::map<std::string, Function> targets;
    return targets;
  }
};

inline void require(bool condition, std::source_location where = std::source_location::current()) {
  if (condition) return;
  std::cerr << where.file_name() << ':' << where.line() << ": this does not hold\n";
  std::abort();
}

inline File file_of(ByteView bytes) {
  File file = File::in_memory("input");
  file.write(0, bytes);
  return file;
}

inline Bytes fixture(const std::string& name) {
  const File file = Location::of(std::string(AIRPATCH_TEST_FOLDER "/fixtures/") + name).open();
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
bool accepts(Work work) {
  try {
    work();
    return true;
  } catch (const Error& error) {
    require(*error.what() != '\0');
    return false;
  }
}

}  // namespace airpatch::fuzz
