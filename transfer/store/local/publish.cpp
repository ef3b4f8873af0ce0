#include "transfer/store/local/publish.h"

#include <thread>

#include "common/limits.h"
#include "common/retry.h"
#include "common/text.h"

namespace airpatch {

void publish_ready(const StateLock& state, const std::function<void()>& close_old_version) {
  constexpr BackOff kPause{std::chrono::milliseconds(10), std::chrono::milliseconds(250)};
  const auto deadline = std::chrono::steady_clock::now() + limits::kRenameRetryTime;
  for (unsigned failures = 1;; ++failures) {
    try {
      state.folder().rename(state_file::kReady, state.media().directory, state.media().name);
      return;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::disk || !state.has(state_file::kReady)) throw;
      const int cause = error.cause();
      const bool is_in_use =
          cause == EACCES || cause == EBUSY || cause == EEXIST || cause == ENOENT || cause == ETXTBSY;
      if (close_old_version) close_old_version();
      if (is_in_use && std::chrono::steady_clock::now() < deadline) {
        std::this_thread::sleep_for(kPause.pause_after(failures));
        continue;
      }
      if (state.live_identity()) throw;
      throw Error(error.kind(), std::string(error.what()) + "; the new version is safe as " +
                                    printable(state.folder().label_of(state_file::kReady)) +
                                    ", and the next command on this file puts it in place");
    }
  }
}

}  // namespace airpatch
