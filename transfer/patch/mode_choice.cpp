#include "transfer/patch/mode_choice.h"

#include "common/file_system.h"

namespace airpatch {

PatchCost PatchCost::of(const Delivery& delivery, const Plan& unmoved) {
  const std::uint64_t changed = unmoved.literal_bytes();
  std::uint64_t moved = 0;
  for (const ByteRange& range : unmoved.literals()) {
    const auto count_moved = [&](const Run& copy) { moved += copy.old_offset == copy.new_offset ? 0 : copy.length; };
    delivery.plan.for_each_step(range, count_moved, [](ByteRange) {});
  }
  return {unmoved.result_bytes - changed, changed, moved, delivery.base != nullptr};
}

// Patching writes each changed byte three times, and a rebuild writes every byte once. So patch when most of the
// file stays where it is, or when the whole job is small and little of it moves.
bool PatchCost::beats_rebuild() const {
  return has_base && 4 * moved_bytes <= kept_bytes && changed_bytes <= std::max<std::uint64_t>(kept_bytes, 64 * kMiB);
}

std::string_view obstacle_to_in_place(const Delivery& delivery, bool patchable) {
  if (!patchable) return "the edit shifts or replaces most of the essence";
  const File* live = delivery.base_file();
  if (live == nullptr) return "it is not kept as one file";
  // The lock and the journal belong to one name, and the other names may be someone's backup.
  if (live->link_count() > 1) return "it has other hard links";
  return live->may_be_written() ? "" : "it is read-only";
}

Outcome outcome_of(const Delivery& delivery, Mode mode) {
  Outcome outcome{mode, VersionId::of(*delivery.result), delivery.plan.literal_bytes()};
  outcome.edits = describe_edits(delivery.base_manifest(), *delivery.result, delivery.plan.copies);
  outcome.edits.truncate(limits::kMaxReportedEdits);
  return outcome;
}

Mode predict_mode(const Delivery& delivery, const UpdateOptions& options) {
  if (options.stage) return Mode::staged;
  if (delivery.base == nullptr) return Mode::full;
  if (delivery.changes_nothing()) return Mode::unchanged;
  const bool patchable =
      PatchCost::of(delivery, plan_of_unmoved_spans(delivery.base_manifest(), *delivery.result)).beats_rebuild();
  if (!options.in_place || !obstacle_to_in_place(delivery, patchable).empty()) return Mode::rebuild;
  return overwrite_cost(*delivery.base_file()) == OverwriteCost::new_space ? Mode::clone : Mode::in_place;
}

}  // namespace airpatch
