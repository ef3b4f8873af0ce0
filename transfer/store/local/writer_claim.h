// Keeps two writers of one file apart where no lock reaches from one to the other: two machines on NFS with `nolock`,
// or two FUSE mounts of one folder.
//
// A claim is an empty file in the state folder, `writer.PLACE.TOKEN.N`. A writer creates its own and then lists the
// folder; of two that do so at once, at least one sees the other and steps back. The holder renames N upwards every
// second. A claim whose name stands still is taken over by renaming it too. Only one of those renames can succeed, so
// the holder learns of its loss, and no two clocks need agree.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "common/directory.h"

namespace airpatch {

// Owns the claim and the thread that renews it. Any thread may ask whether it holds.
class WriterClaim {
 public:
  using Clock = std::chrono::steady_clock;

  // Waits for a claim over many tries. For one thread.
  class Contender {
   public:
    // Whether someone else may still be writing. `folder_is_locked` says that the caller has the folder's flock, which
    // proves the death of whoever claimed it from the same place.
    bool must_wait(const Directory& folder, bool folder_is_locked);
    // After must_wait() has said no. Null if another writer was quicker.
    std::unique_ptr<WriterClaim> claim(const Directory& folder);

   private:
    std::string place_;
    std::vector<std::string> others_;
    bool others_may_live_ = false;
    Clock::time_point last_look_;
    Clock::duration stood_still_{};
  };

  WriterClaim(Directory folder, std::string stem, Clock::time_point made);
  WriterClaim(const WriterClaim&) = delete;
  WriterClaim& operator=(const WriterClaim&) = delete;
  ~WriterClaim();

  // If so, nobody can take the file over for some seconds yet. Cheap enough to ask before every write.
  bool holds() noexcept;

 private:
  [[nodiscard]] std::string name_for(std::uint64_t renewals) const { return stem_ + std::to_string(renewals); }
  void renew() noexcept;

  const Directory folder_;
  const std::string stem_;
  std::mutex mutex_;  // one renewal at a time
  std::uint64_t renewals_ = 0;
  std::atomic<Clock::time_point> renewed_;
  std::atomic<bool> lost_{false};
  std::jthread renewer_;
};

}  // namespace airpatch
