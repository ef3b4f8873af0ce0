// What the commands on a whole folder report. These are plain values, and their paths are from that folder.
#pragma once

#include "transfer/patch/outcome.h"

namespace airpatch {

// The values travel in the protocol, and are stored in package records.
enum class PackageAction : std::uint8_t { commit, discard, rollback };

std::string_view name_of(PackageAction action);

struct MemberOutcome {
  std::string path;
  Outcome outcome;
};

struct PackageOutcome {
  PackageAction action = PackageAction::commit;
  Digest version;                      // of the staged files, or of the commit that was undone
  std::vector<MemberOutcome> files{};  // in the order in which they changed
};

struct MemberStatus {
  std::string path;
  FileStatus status;
  std::string problem{};  // why `status` could not be read
};

// A commit that a rollback can undo.
struct KeptCommit {
  Digest version;
  std::int64_t time = 0;  // Unix seconds
  std::uint64_t replaced_files = 0;
  std::uint64_t added_files = 0;
};

struct PackageStatus {
  std::optional<Digest> staged_version;  // changes whenever a file is staged or discarded
  std::vector<MemberStatus> files;       // those with a staged version or an unfinished transfer
  std::vector<KeptCommit> commits;       // newest first
};

// The values travel in the protocol.
enum class LeftoverKind : std::uint8_t { sidecar, previous, staged, unfinished, commit };

std::string_view name_of(LeftoverKind kind);

struct Leftover {
  std::string path;
  LeftoverKind kind = LeftoverKind::sidecar;
  std::uint64_t bytes = 0;
};

struct PruneReport {
  std::uint64_t files = 0;
  std::uint64_t bytes = 0;
  std::uint64_t failures = 0;     // each was noted
  std::vector<Leftover> removed;  // the first limits::kMaxListedLeftovers of `files`
};

}  // namespace airpatch
