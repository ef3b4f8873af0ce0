// Which way of changing a file suits a delivery. docs/safety.md lists the modes. Plain functions, for any thread.
#pragma once

#include <string_view>

#include "transfer/patch/delivery.h"
#include "transfer/patch/outcome.h"

namespace airpatch {

// What writing over the old file, or over a clone of it, would involve.
struct PatchCost {
  std::uint64_t kept_bytes = 0;
  std::uint64_t changed_bytes = 0;
  std::uint64_t moved_bytes = 0;  // of the changed ones, those that the old file has elsewhere
  bool has_base = false;

  // `unmoved` is plan_of_unmoved_spans().
  static PatchCost of(const Delivery& delivery, const Plan& unmoved);
  [[nodiscard]] bool beats_rebuild() const;
};

// Why a file that --in-place was asked for must be rebuilt, or nothing.
std::string_view obstacle_to_in_place(const Delivery& delivery, bool patchable);

// What an update would choose, except that it cannot know whether the file system clones.
Mode predict_mode(const Delivery& delivery, const UpdateOptions& options);

// The report of a delivery that is carried out in this mode, with its edit list.
Outcome outcome_of(const Delivery& delivery, Mode mode);

}  // namespace airpatch
