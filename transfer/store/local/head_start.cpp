#include "transfer/store/local/head_start.h"

#include "transfer/patch/mode_choice.h"

namespace airpatch {
namespace {

// Past this the essence has most likely shifted for good, and a spool of it would be written in vain.
constexpr std::uint64_t kMostMovedBytes = 16 * kMiB;

}  // namespace

void HeadStart::advance(const Delivery& part, std::uint64_t file_bytes) {
  const Manifest& base = part.base_manifest();
  const auto in_whole_file = [&](std::uint64_t bytes) {
    return static_cast<double>(bytes) * static_cast<double>(file_bytes) / static_cast<double>(part.plan.result_bytes);
  };
  const Plan kept = options_.stage ? plan_of_inherited_spans(base, *part.result, part.plan)
                                   : plan_of_unmoved_spans(base, *part.result);
  if (kept.literal_bytes() == 0) return;  // the file may yet turn out unchanged
  if (options_.stage) {
    if (has_room_for(in_whole_file(kept.literal_bytes()))) incoming_.fill_spool(part, kept);
    return;
  }

  PatchCost at_best = PatchCost::of(part, kept);
  at_best.kept_bytes += file_bytes - std::min(file_bytes, part.plan.result_bytes);
  if (at_best.beats_rebuild() && can_patch(part)) {
    const bool worth_it = at_best.moved_bytes <= kMostMovedBytes;
    if (worth_it && has_room_for(3 * in_whole_file(at_best.changed_bytes))) incoming_.fill_spool(part, kept);
    return;
  }
  const double undo_bytes = part.base == nullptr ? 0 : in_whole_file(part.plan.literal_bytes());
  if (has_room_for(static_cast<double>(file_bytes) + undo_bytes)) incoming_.fill_whole(part, file_bytes);
}

bool HeadStart::can_patch(const Delivery& part) {
  if (options_.in_place && obstacle_to_in_place(part, true).empty()) return true;
  if (!can_clone_) {
    can_clone_ = state_.create(state_file::kClone).clone_from(*part.base_file());
    state_.folder().remove(state_file::kClone);
  }
  return *can_clone_;
}

// `bytes` assumes that the rest of the file is like its parts so far. Where room looks short, the update's exact check
// should come before any writing.
bool HeadStart::has_room_for(double bytes) {
  return 1.25 * bytes <= static_cast<double>(state_.folder().free_bytes() + incoming_.file().allocated_bytes());
}

}  // namespace airpatch
