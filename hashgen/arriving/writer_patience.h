// Decides when a file that is being written is finished, and when its writer has failed. It borrows the view and the
// rules, and is for the thread that asks the view.
#pragma once

#include <chrono>
#include <functional>

#include "hashgen/writer_view.h"
#include "media/completeness.h"

namespace airpatch {

struct EndingRules {
  using Duration = std::chrono::steady_clock::duration;

  // How long a file must be quiet where nothing better shows that its writer is done.
  Duration settle = std::chrono::seconds(10);
  // How long a closed file may be quiet without its final name, or without its footer, before it is given up.
  Duration while_unnamed = Duration::max();
  Duration while_cut_short = settle;
  // Closing also ends a file of a format that has no footer to go by.
  bool trusts_closing = false;
  // A file under any other name is still waiting to be renamed.
  std::function<bool(const Location&)> has_final_name = [](const Location&) { return true; };
};

class WriterPatience {
 public:
  WriterPatience(const WriterView& view, const EndingRules& rules);

  // Throws a refusal if the writer has failed, and otherwise with the cause ESTALE if the file has lost its name, or
  // ETIMEDOUT if it never gets its final one.
  bool has_ended(WriterState state);

 private:
  using Clock = std::chrono::steady_clock;

  const WriterView& view_;
  const EndingRules& rules_;
  FileIdentity identity_;
  Clock::time_point changed_at_;
  std::optional<Completeness> completeness_;  // of `identity_`
};

}  // namespace airpatch
