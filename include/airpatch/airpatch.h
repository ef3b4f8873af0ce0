// airpatch as a library: index, compare, diff and apply. Needs C++17.
//
// Each function does what the command of its name does, to the same files, and blocks until that is done. Any number
// of threads may call them; changes to one file wait their turn, across processes too. They report failure by
// throwing Error. The first call installs a SIGBUS handler, for sidecars that are truncated while they are mapped.
#pragma once

#include <cstdint>
#include <functional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#pragma GCC visibility push(default)

namespace airpatch::api {

// Its message names the file and the cause.
class Error : public std::runtime_error {
 public:
  enum class Kind : std::uint8_t {
    input,      // a bad argument, or a damaged patch or sidecar
    disk,       // a file cannot be read or written
    refused,    // such as a patch that was made from another version
    cancelled,  // by Options::progress
  };

  Error(Kind kind, const std::string& message) : std::runtime_error(message), kind_(kind) {}
  [[nodiscard]] Kind kind() const noexcept { return kind_; }

 private:
  Kind kind_;
};

struct Options {
  std::string sidecar_dir;  // empty: each sidecar lies beside its file, as FILE.blocks
  unsigned threads = 0;     // for indexing; 0: every core
  // The callbacks may come from any thread, one at a time, and must not throw. `phase` is a word for people, such as
  // "indexing". Returning false stops the work at the next point where that is safe.
  std::function<bool(std::string_view phase, std::uint64_t done_bytes, std::uint64_t total_bytes)> progress;
  std::function<void(std::string_view message)> warning;
};

struct Version {
  std::uint64_t bytes = 0;
  std::string id;  // in hex, as `airpatch inspect` shows it; equal contents on the same grid have equal ids
};

struct IndexResult {
  Version version;
  std::string sidecar_path;
  bool was_read = false;  // false: the stored sidecar was fresh
};

// Bytes that two versions share.
struct Run {
  std::uint64_t old_offset = 0;
  std::uint64_t new_offset = 0;
  std::uint64_t length = 0;
};

struct Comparison {
  bool identical = false;
  std::uint64_t old_bytes = 0;
  std::uint64_t new_bytes = 0;
  std::uint64_t changed_bytes = 0;  // of the new version, that the old one does not hold
  std::vector<Run> runs;            // in the new version's order
};

struct Patch {
  Version old_version;
  Version new_version;
  std::uint64_t bytes = 0;  // of the patch file
};

struct Destination {
  std::string path;       // empty: the new version replaces the file
  bool in_place = false;  // write only what changed, through a journal; readers can see a mix. Not with `path`.
  unsigned keep = 3;      // previous versions, for `airpatch rollback`
};

// Of the library that is loaded, such as "0.1.0".
std::string_view library_version() noexcept;

// Writes the file's sidecar, unless it is fresh.
IndexResult index(const std::string& path, const Options& options = {});

// Each path is a file, which is indexed if need be, or a bare sidecar.
Comparison compare(const std::string& old_path, const std::string& new_path, const Options& options = {});

// Writes the patch that turns the old version, which may be a bare sidecar, into the new.
Patch diff(const std::string& old_path, const std::string& new_path, const std::string& patch_path,
           const Options& options = {});

// Applies a patch to the file at `path`, and proves the result before it is published. Returns the new version.
// (Named apart from std::apply, which an unqualified call with two strings would find.)
Version apply_patch(const std::string& patch_path, const std::string& path, const Destination& destination = {},
                    const Options& options = {});

}  // namespace airpatch::api

#pragma GCC visibility pop
