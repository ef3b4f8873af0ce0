// Gives a file its sidecar: the stored one if that still describes it, and otherwise a new one. Calls for different
// files, or the same, may run on many threads at once.
#pragma once

#include <functional>
#include <optional>

#include "common/directory.h"
#include "common/error.h"
#include "common/monitor.h"
#include "hashgen/sidecar.h"

namespace airpatch {

struct IndexOptions {
  SidecarStore store;
  GridRequest grid;
  unsigned threads = 0;                        // 0: every core
  bool force = false;                          // read the file even if its sidecar is fresh
  bool save = true;                            // false leaves the stored sidecar as it is
  std::uint64_t least_part_bytes = 64 * kMiB;  // a smaller part would not repay its round trips

  [[nodiscard]] IndexOptions on(const Grid& exact) const {
    IndexOptions options = *this;
    options.grid = GridRequest::exactly(exact);
    return options;
  }
};

// An open file with a sidecar that described it when it was opened.
struct IndexedFile {
  File file;
  Sidecar sidecar;
  bool was_read = false;         // false: the stored sidecar was fresh
  std::optional<Error> unsaved;  // why the new sidecar could not be stored; it serves all the same

  [[nodiscard]] const Manifest& manifest() const { return sidecar.manifest(); }
  // False for a part: the sidecar then describes only the first spans, and their labels are not final.
  [[nodiscard]] bool is_whole() const { return manifest().file_bytes() == sidecar.identity().size; }
  // Lets a new ctime pass: it may be a chmod, or the file's replacement, which leaves our open copy whole. So it is
  // for callers whose bytes are proven against the manifest, which finds any write that the ctime hides.
  void require_unwritten() const {
    const FileIdentity now = file.identity();
    if (now.size != sidecar.identity().size || now.mtime_ns != sidecar.identity().mtime_ns) {
      throw changed_while_read(file);
    }
  }
};

// Gets ever longer first parts of a file that is being indexed, at most 15, on any thread.
using PartConsumer = std::function<void(IndexedFile)>;

// Uses the stored sidecar if it is whole, fresh and on the requested grid. Otherwise indexes the file.
IndexedFile open_indexed(const Location& media, const IndexOptions& options, Monitor& monitor,
                         const PartConsumer& consume_part = {});

// Reads only the sidecar's header, so it is cheap enough to ask of a whole tree.
bool has_fresh_sidecar(const Location& media, const SidecarStore& store);

// The grid that suits the file's first bytes.
GridKind detect_grid(const File& file);

}  // namespace airpatch
