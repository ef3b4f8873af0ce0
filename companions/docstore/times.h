// Which time a new version gets, and the way back for a document whose times have strayed far into the future.
#pragma once

#include <vector>

#include "companions/docstore/store.h"

namespace airpatch::docs {

// Throws an input error if it is far in the future: every later version would have to follow it there.
void require_plausible(std::string_view id, Time time);
// Throws an input error if a version of this time cannot follow `newest`.
void require_later(std::string_view id, const std::optional<Version>& newest, Time time);

bool is_far_in_the_future(Time time);
std::string describe_move_back(std::string_view id, std::size_t versions);

// Decides the times of one put, and writes nothing until it is asked to. Borrows the tables, within a transaction.
class PutTimes {
 public:
  // Whether the newest version's time is one that this put would move back.
  static bool has_strayed(const Version& version, const PutOptions& options);

  // `head` is the document before the put, or null. Throws if the options ask for a time that cannot be.
  PutTimes(Tables& tables, std::string_view id, const Head* head, const PutOptions& options);

  [[nodiscard]] Time time() const { return time_; }
  // Moves the strayed versions to `time()` or before, and returns them, newest first. A new version needs a moment
  // of its own, so that each can be found by its time.
  std::vector<Version> move_back(const Head& head, bool leaves_room);

 private:
  Tables& tables_;
  std::optional<Version> last_sound_;
  std::vector<Version> strayed_;  // newest first
  Time time_;
};

}  // namespace airpatch::docs
