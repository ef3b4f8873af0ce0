// `docs compact`. A put must be quick and sees only the newest version, so the space that a whole history can save is
// won here, later. Only one compaction of a store runs at a time.
#pragma once

#include "common/monitor.h"
#include "companions/docstore/store.h"

namespace airpatch::docs {

struct CompactReport {
  std::uint64_t bytes_before = 0;  // on disk
  std::uint64_t bytes_after = 0;
  std::uint64_t recoded = 0;  // documents; the others were compact already
  std::uint64_t damaged = 0;  // and left as they were
  bool trained = false;       // a new dictionary
};

// Recodes every record with this effort, lays the chains out afresh and gives the free space back. Readers and writers
// may go on meanwhile, and it may be stopped at any point.
CompactReport compact(Store& store, const Effort& effort, Monitor& monitor);

}  // namespace airpatch::docs
