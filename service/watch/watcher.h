// `airpatch watch`. The calling thread owns all the state: a WatchedFolder says what has changed, a StepQueue says what
// is due, and Workers index and push on threads of their own. The call borrows its arguments.
#pragma once

#include "common/monitor.h"
#include "service/watch/options.h"

namespace airpatch::watch {

// Keeps the folder's sidecars fresh and pushes each finished file, until `monitor.check()` throws. A file that fails
// and a server that is down are tried again. Only what waiting cannot mend ends it: a key that the server refuses,
// or the loss of the folder.
[[noreturn]] void run(const Options& options, Observer& observer, Monitor& monitor);

}  // namespace airpatch::watch
