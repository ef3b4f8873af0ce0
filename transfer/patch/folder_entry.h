// What the two ends of a folder's transfer tell each other. These are plain values, and paths are from that folder.
#pragma once

#include <optional>
#include <string>

#include "common/error.h"
#include "transfer/patch/outcome.h"

namespace airpatch {

struct FolderEntry {
  // The values travel in the protocol.
  enum class Kind : std::uint8_t { live, only_staged, folder, unreadable };

  std::string path;  // empty if what was listed is this file itself
  Kind kind = Kind::live;
  std::uint64_t bytes = 0;  // of the live version, or else of the staged one
  std::int64_t time = 0;    // Unix seconds
  bool is_staged = false;
  bool has_twin = false;  // another Unicode spelling of the path is there too
  std::optional<Error> error{};
};

// A small file, or a folder that is to exist.
struct SmallOffer {
  std::string path;
  bool is_folder = false;
  bool exact_name = false;
  Grid grid{};
  VersionId version{};
  std::optional<std::int64_t> mtime_ns{};  // set if the file is to keep it
};

struct SmallAnswer {
  // The values travel in the protocol. A file that goes `alone` needs a transfer of its own.
  enum class Kind : std::uint8_t { done, wanted, alone, failed };

  Kind kind = Kind::alone;
  Outcome outcome{};
  std::optional<Error> error{};
};

}  // namespace airpatch
