#include "common/monitor.h"

#include <algorithm>
#include <thread>

#include "common/error.h"

namespace airpatch {
namespace {

constexpr std::chrono::milliseconds kSlice{20};

}  // namespace

std::string_view name_of(Phase phase) {
  switch (phase) {
    case Phase::indexing:
      return "indexing";
    case Phase::arriving:
      return "arriving";
    case Phase::verifying:
      return "verifying";
    case Phase::resuming:
      return "resuming";
    case Phase::transferring:
      return "transferring";
    case Phase::writing:
      return "writing";
    case Phase::saving_previous:
      return "saving previous";
  }
  return "working";
}

void StoppableMonitor::check() {
  while (!stopped_ && owner_.is_paused()) std::this_thread::sleep_for(kSlice);
  if (stopped_) throw Error(ErrorKind::interrupted, "the work is no longer needed");
}

void Monitor::sleep(std::chrono::milliseconds duration) {
  for (; duration.count() > 0; duration -= kSlice) {
    check();
    std::this_thread::sleep_for(std::min(duration, kSlice));
  }
}

}  // namespace airpatch
