#include "transfer/store/local/publish.h"

#include <thread>

#include "common/limits.h"
#include "common/retry.h"
#include "common/text.h"
#include "transfer/store/local/history.h"

namespace airpatch {

void publish_ready(const StateLock& state, const Location& ready, const std::function<void()>& close_old_version) {
  constexpr BackOff kPause{std::chrono::milliseconds(10), std::chrono::milliseconds(250)};
  const auto deadline = std::chrono::steady_clock::now() + limits::kRenameRetryTime;
  for (unsigned failures = 1;; ++failures) {
    try {
      ready.directory.rename(ready.name, state.media().directory, state.media().name);
      return;
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::disk || ready.directory.type_of(ready.name) == EntryType::missing) throw;
      const int cause = error.cause();
      const bool is_in_use =
          cause == EACCES || cause == EBUSY || cause == EEXIST || cause == ENOENT || cause == ETXTBSY;
      if (close_old_version) close_old_version();
      if (is_in_use && std::chrono::steady_clock::now() < deadline) {
        std::this_thread::sleep_for(kPause.pause_after(failures));
        continue;
      }
      if (state.live_identity()) throw;
      throw Error(error.kind(), std::string(error.what()) + "; the new version is safe as " + printable(ready.label()) +
                                    ", and the next command on this file puts it in place");
    }
  }
}

void tidy_after_publishing(const StateLock& state, const NewSidecar& sidecar, std::size_t keep, Monitor& monitor) {
  try {
    state.folder().remove(state_file::kIncoming);
    set_aside_foreign_file(sidecar.destination, monitor);
    sidecar.writer.finish(sidecar.manifest, sidecar.identity);
    if (const auto& why = sidecar.writer.unsaved())
      monitor.note(std::string("the sidecar was not saved: ") + why->what());
    prune_history(state.folder(), *sidecar.manifest, keep);
    wait_for_next_tick(sidecar.identity);
  } catch (const Error& error) {
    monitor.note(std::string("the file is updated, but tidying up failed: ") + error.what());
  }
}

}  // namespace airpatch
