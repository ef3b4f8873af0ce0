#include "transfer/store/local/head_start.h"

#include "transfer/patch/mode_choice.h"

namespace airpatch {
namespace {

// Past this the essence has most likely shifted for good, and a spool of it would be written in vain.
constexpr std::uint64_t kMostMovedBytes = 16 * kMiB;
// A disk's own cache may hold much that the last sync would otherwise have to wait for.
constexpr std::uint64_t kSyncEveryBytes = 32 * kMiB;
constexpr std::uint64_t kLeastRoomLeft = 4 * kMiB;

}  // namespace

HeadStart::~HeadStart() {
  if (undo_) state_.tidy_away(state_file::kUndo);
}

void HeadStart::advance(const Delivery& part, std::uint64_t file_bytes) {
  if (part.arrival != Arrival::finished) {
    advance_arriving(part);
    return;
  }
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

void HeadStart::advance_arriving(const Delivery& part) {
  const Manifest& base = part.base_manifest();
  std::optional<Plan> kept;
  if (options_.stage) {
    kept = plan_of_inherited_spans(base, *part.result, part.plan);
  } else if (!incoming_.is_whole() && part.base != nullptr && can_patch(part)) {
    kept = plan_of_unmoved_spans(base, *part.result);
    if (!may_end_patched(part, *kept)) kept.reset();
  }
  if (kept && kept->literal_bytes() == 0) return;
  // The whole size is not known, so this is all that can keep an export from filling the disk to the brim.
  if (const std::uint64_t bytes = kept ? kept->literal_bytes() : part.plan.result_bytes;
      bytes + kLeastRoomLeft > state_.folder().free_bytes() + incoming_.file().allocated_bytes()) {
    throw Error(ErrorKind::disk, state_.label(), "not enough space for the rest of it", ENOSPC);
  }
  kept ? incoming_.fill_spool(part, *kept) : incoming_.fill_whole(part, 0);

  if (!kept && part.base != nullptr && options_.keep > 0) {
    if (!undo_) undo_ = std::make_unique<ReversePatchWriter>(state_.create(state_file::kUndo), *part.base);
    undo_->write_ahead(*part.base, part.plan, monitor_);
  }
  if (const std::uint64_t size = incoming_.file().size(); size >= synced_bytes_ + kSyncEveryBytes) {
    incoming_.file().sync();
    if (undo_) undo_->file().sync();
    synced_bytes_ = size;
  }
}

// The new version's size is not known yet, so the old one's stands in.
bool HeadStart::may_end_patched(const Delivery& part, const Plan& unmoved) {
  const std::uint64_t old_bytes = part.base_manifest().file_bytes();
  PatchCost at_best = PatchCost::of(part, unmoved);
  at_best.kept_bytes += old_bytes - std::min(old_bytes, part.plan.result_bytes);
  if (!at_best.beats_rebuild()) return false;
  return at_best.moved_bytes <= kMostMovedBytes || !has_room_for(static_cast<double>(old_bytes));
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
