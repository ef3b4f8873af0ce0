#pragma once

#include <optional>

#include "transfer/protocol/channel.h"
#include "transfer/protocol/messages.h"
#include "transfer/store/local/live_file.h"

namespace airpatch {

// The side that has the old version, or none: plans, asks for what it lacks, and updates the file.
// The caller then sends the outcome in a `done` message.
Outcome receive_file(Channel& channel, LiveFile& file, const UpdateOptions& options);

// The same up to the plan, without locking or writing anything. `media` is unset if its folder does not exist.
Outcome rehearse_receive(Channel& channel, const std::optional<Location>& media, IndexOptions indexing,
                         const UpdateOptions& options, Monitor& monitor);

// Commit, rollback or discard.
Outcome run_operation(LiveFile& file, Operation operation, const UpdateOptions& options);

}  // namespace airpatch
