#include "transfer/store/local/space_budget.h"

#include <fmt/core.h>

#include "common/file_system.h"
#include "common/text.h"

namespace airpatch {

void SpaceBudget::require_for_stage(const Plan& inherited) const { require(without_holes(inherited.literal_bytes())); }

void SpaceBudget::require_for_rebuild() const {
  require(without_holes(delivery_.result->file_bytes()) + history_bytes(delivery_.plan));
}

// The changed spans are written twice: to the spool, and to the clone.
void SpaceBudget::require_for_clone(const Plan& unmoved) const {
  require((2 * without_holes(unmoved.literal_bytes())) + history_bytes(unmoved));
}

// Undoing needs no space of its own: if it comes to that, the spool is given up for it.
void SpaceBudget::require_for_in_place(const Plan& unmoved, const File& live) const {
  const std::uint64_t changed = without_holes(unmoved.literal_bytes());
  const std::uint64_t old_size = delivery_.base_manifest().file_bytes();
  const std::uint64_t growth = without_holes(std::max(unmoved.result_bytes, old_size) - old_size);
  const std::uint64_t filled_holes = live.hole_bytes();
  const bool overwrites = overwrite_cost(live) == OverwriteCost::none;
  require(changed + undo_bytes(unmoved) + (overwrites ? std::min(changed, growth + filled_holes) : changed));
}

bool SpaceBudget::has_room_for_a_copy() const {
  return without_holes(delivery_.result->file_bytes()) <= update_.state.folder().free_bytes();
}

std::uint64_t SpaceBudget::undo_bytes(const Plan& forward) const {
  return std::min(forward.inverted(delivery_.base_manifest().file_bytes()).literal_bytes(),
                  delivery_.base_file()->allocated_bytes());
}

std::uint64_t SpaceBudget::history_bytes(const Plan& forward) const {
  return update_.keeps_history() ? undo_bytes(forward) : 0;
}

std::uint64_t SpaceBudget::without_holes(std::uint64_t bytes) const {
  return bytes - std::min(bytes, delivery_.hole_bytes);
}

void SpaceBudget::require(std::uint64_t bytes) const {
  const Directory& folder = update_.state.folder();
  // A sidecar on another disk is not charged here, and if that one is full the update goes on without it.
  if (share_a_disk(folder, update_.sidecar_location().directory)) {
    bytes += (delivery_.result->block_count() * sizeof(Digest)) + delivery_.result->spans().size_bytes();
  }
  const std::uint64_t available = folder.free_bytes() + update_.incoming.file().allocated_bytes() +
                                  (update_.undo == nullptr ? 0 : update_.undo->file().allocated_bytes());
  if (bytes <= available) return;
  throw Error(ErrorKind::disk, update_.state.label(),
              fmt::format("not enough space: the update needs {} and {} is free", format_bytes(bytes),
                          format_bytes(available)));
}

}  // namespace airpatch
