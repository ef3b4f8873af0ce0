// For work that mostly waits for the disk. Syncs that are asked for at the same time share one commit of the file
// system's journal, and one flush of the disk's cache.
#pragma once

#include <algorithm>
#include <atomic>
#include <future>
#include <vector>

namespace airpatch {

// Calls work(index) for each index below `count`, on several threads. Once all have ended it throws what one threw.
template <class Work>
void side_by_side(std::size_t count, Work work) {
  constexpr std::size_t kMostThreads = 8;
  std::atomic<std::size_t> next{0};
  const auto take_turns = [&] {
    for (std::size_t index = next++; index < count; index = next++) work(index);
  };
  std::vector<std::future<void>> helpers;
  while (helpers.size() + 1 < std::min(count, kMostThreads)) {
    helpers.push_back(std::async(std::launch::async | std::launch::deferred, take_turns));
  }
  take_turns();
  for (auto& helper : helpers) helper.get();
}

}  // namespace airpatch
