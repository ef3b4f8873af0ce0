// What an update is asked to do, and what it reports. These are plain values.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "compare/edits.h"
#include "hashgen/version_source.h"
#include "transfer/patch/patch_header.h"

namespace airpatch {

// How a file was changed. The values travel in the protocol.
enum class Mode : std::uint8_t { unchanged, full, rebuild, clone, in_place, staged, discarded, removed };

std::string_view name_of(Mode mode);

// Which of the receiver's other files a transfer may copy from.
struct BaseChoice {
  std::vector<std::string> named{};
  bool searches = true;
};

struct UpdateOptions {
  bool in_place = false;
  bool stage = false;
  bool dry_run = false;
  std::size_t keep = 3;            // previous versions
  std::string expected_version{};  // commit and rollback refuse a result whose root does not start with these digits
  bool require_complete = false;   // refuse a version that is cut short
  Arrival arrival = Arrival::finished;     // of the source
  std::optional<std::int64_t> mtime_ns{};  // that the file is to have, instead of the time of the update
  BaseChoice bases{};
};

// What a server holds every change to, whatever its client asks for.
struct HouseRules {
  std::size_t keep = UpdateOptions{}.keep;
  bool require_complete = false;

  // Staging is harmless, so only its commit is held to the rule of completeness.
  [[nodiscard]] UpdateOptions applied_to(UpdateOptions options) const {
    options.keep = keep;
    options.require_complete |= require_complete && !options.stage;
    return options;
  }
};

struct UsedBase {
  std::string path;
  std::uint64_t bytes = 0;
};

struct Outcome {
  Mode mode = Mode::unchanged;
  VersionId version;                // the result
  std::uint64_t changed_bytes = 0;  // that the old version did not hold
  std::uint64_t resumed_bytes = 0;  // that an earlier try had already delivered
  std::uint64_t refetched_bytes = 0;
  EditReport edits{};              // against the version that it was made from
  std::optional<bool> complete{};  // false if it is cut short; unset if nobody has looked
  std::vector<UsedBase> bases{};   // the other files that it was copied from, the main one first
  std::string edits_base{};        // of a new name: the base that `edits` is against

  // For a peer that could not say which file the edits are against, or that has no business with our files' names.
  [[nodiscard]] Outcome without_bases() const;
};

struct VersionStatus {
  VersionId version;
  std::int64_t time = 0;          // Unix seconds: when it was written, staged or replaced
  std::uint64_t patch_bytes = 0;  // 0 for the live version
};

struct FileStatus {
  std::optional<VersionStatus> live;
  std::optional<VersionStatus> staged;
  bool staged_is_stale = false;         // the live file has changed since, so commit would refuse
  std::vector<VersionStatus> previous;  // newest first
  std::uint64_t incoming_bytes = 0;     // of a transfer that is running or was interrupted
};

}  // namespace airpatch
