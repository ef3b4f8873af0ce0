// One version of a file, whatever holds it: its spans and their bytes. The sender sends one, and a plan copies from
// one, so neither knows of files or of how far the indexing has come.
//
// Whoever opened a source owns it. Only that thread may call await(), which ends the life of all that the other
// functions have returned. Between two such calls, any thread may read.
#pragma once

#include "common/readable.h"
#include "hashgen/sidecar.h"

namespace airpatch {

// Whether a version's bytes can be counted on to stay.
enum class Arrival : std::uint8_t {
  finished,
  rewritable,  // it is still being written, and its writer may go back to any of it
  fleeting,    // it is still being written, and only passes through: what has been released cannot be read again
};

class VersionSource {
 public:
  virtual ~VersionSource() = default;

  // Returns once index() covers that many bytes, or the whole. With 0 it only sets the work going.
  virtual void await(std::uint64_t /*bytes*/) {}
  void await_whole() { await(~std::uint64_t{0}); }

  // For a peer of an earlier release: from the next await() on, index() is on a grid that every release knows.
  virtual void keep_to_first_grids() {}

  // Until it is whole this describes only the first spans, and their labels are not final.
  [[nodiscard]] virtual const Sidecar& index() const = 0;
  [[nodiscard]] const Manifest& manifest() const { return index().manifest(); }
  [[nodiscard]] virtual bool is_whole() const = 0;

  [[nodiscard]] virtual const std::string& label() const = 0;
  // All that there is of the version, also where the index has not come yet. Borrows the source.
  [[nodiscard]] virtual Readable content() const = 0;
  [[nodiscard]] virtual std::uint64_t hole_bytes() const = 0;
  // Throws if the bytes have visibly changed since they were indexed. It can miss a write, so it is for callers whose
  // bytes are proven against the manifest as well.
  virtual void require_unwritten() const = 0;
  // Null unless one open file holds the version, which can then be cloned or patched.
  [[nodiscard]] virtual const File* local_file() const { return nullptr; }

  [[nodiscard]] virtual Arrival arrival() const { return Arrival::finished; }
  // For a fleeting source, which waits once it holds too much: its first `bytes` will not be read again.
  virtual void release(std::uint64_t /*bytes*/) {}
  // Or, before the first await(): nothing will be released, so it must find room for all of it.
  virtual void keep_everything() {}

 protected:
  VersionSource() = default;
  VersionSource(const VersionSource&) = default;
  VersionSource& operator=(const VersionSource&) = default;
};

}  // namespace airpatch
