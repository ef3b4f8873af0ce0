// How the program is asked to stop. The handlers are set on the main thread, and any thread may ask.
#pragma once

namespace airpatch::cli {

// SIGINT and SIGTERM only set a flag, so that work stops at a safe point. A second one ends the process at once,
// which is as safe as a power cut.
void handle_stop_signals();

// For work that changes nothing and has no safe points of its own: from now on the first signal ends the process.
void stop_at_once_on_signals();

// The signal that asked us to stop, or 0.
int stop_signal();

void wait_for_stop_signal();

}  // namespace airpatch::cli
