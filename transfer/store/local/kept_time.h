// The modification time that a sender has asked a file to keep. For the thread that holds the file's lock.
#pragma once

#include "transfer/store/local/update.h"

namespace airpatch {

// A staged patch carries the time in an extended attribute, which goes when it does and which earlier releases ignore.
// False if the file system has none.
bool keep_time_with(const File& staged, std::optional<std::int64_t> mtime_ns);
std::optional<std::int64_t> time_kept_with(const File& staged);

// For an update whose version is live already. The sidecar stays fresh, so the file need not be read again.
void change_only_the_time(const Update& update, Monitor& monitor);

}  // namespace airpatch
