// What the file system under a descriptor does differently from ext4, where that changes what is safe.
// Plain questions to the kernel, for any thread. docs/safety.md has the table for users.
#pragma once

#include <cstdint>
#include <optional>

#include "common/directory.h"

namespace airpatch {

// Whether writing over a file's bytes uses up free space.
enum class OverwriteCost : std::uint8_t {
  none,
  unknown,    // NFS, SMB, FUSE and overlays, which hide the disk behind them
  new_space,  // copy-on-write, or extents that a snapshot or a reflinked copy shares
};

OverwriteCost overwrite_cost(const File& file);

// Whether this kernel alone mounts it, so that its locks are seen by every program that reaches it the same way.
bool is_on_local_disk(const Directory& folder);

// Whether any program, this one included, has the file open or mapped for writing. `folder` is the one that holds it.
// Unset where that cannot be told: on a shared disk, or for another user's file without CAP_LEASE.
std::optional<bool> is_open_for_writing(const File& read_only, const Directory& folder);

// Why this user could not rename over the name or remove it, as far as that can be known without trying, or nothing.
std::string_view obstacle_to_replacing(const Location& file);

bool share_a_disk(const Directory& one, const Directory& other);

// In bytes, and never more than Linux's own 255.
std::size_t longest_name_in(const Directory& folder);

}  // namespace airpatch
