// How much free space each way of updating a file needs at its peak. An update asks before its first write, so that
// it is refused whole instead of failing halfway. Borrows the update, and is for its thread.
#pragma once

#include "transfer/store/local/update.h"

namespace airpatch {

// Each throws a disk error that says what is needed and what is free.
class SpaceBudget {
 public:
  explicit SpaceBudget(const Update& update) : update_(update), delivery_(update.delivery) {}

  void require_for_stage(const Plan& inherited) const;
  void require_for_rebuild() const;
  void require_for_clone(const Plan& unmoved) const;
  void require_for_in_place(const Plan& unmoved, const File& live) const;

  [[nodiscard]] bool has_room_for_a_copy() const;
  // Of the reverse patch that takes `forward` back, before compression.
  [[nodiscard]] std::uint64_t undo_bytes(const Plan& forward) const;

 private:
  void require(std::uint64_t bytes) const;
  [[nodiscard]] std::uint64_t history_bytes(const Plan& forward) const;
  [[nodiscard]] std::uint64_t without_holes(std::uint64_t bytes) const;

  const Update& update_;
  const Delivery& delivery_;
};

}  // namespace airpatch
