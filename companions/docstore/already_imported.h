// Which files of a history an earlier import has stored.
#pragma once

#include <span>
#include <string>

#include "companions/docstore/store.h"

namespace airpatch::docs {

struct VersionFile {
  std::string name;
  Time time{};
  std::string type{};
  bool repeats = false;  // the manifest says that it was stored although it is identical
  Digest digest{};
  bool type_is_guess = false;
  std::optional<Time> written{};  // by the file system, if no manifest gives the time
};

// How many from the start: the most with which the stored history ends, or all if they stand earlier in it and are
// older than its end. `has_times` says that their times are a manifest's, which copying does not change.
std::size_t count_known(Store& store, const std::string& id, std::span<const VersionFile> files, bool keep_identical,
                        bool has_times);

}  // namespace airpatch::docs
