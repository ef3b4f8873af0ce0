// The side of a transfer that has the new version: the client in a push, and the server in a pull. It sees only a
// Channel, and runs on the thread that owns the source.
#pragma once

#include "hashgen/version_source.h"
#include "transfer/patch/outcome.h"
#include "transfer/protocol/channel.h"

namespace airpatch {

// Offers the version, and answers what the receiver asks until that reports the outcome. Until the index is whole it
// offers the first parts, to a receiver that asks for them. It reads only the bytes that are asked for, and fails if
// they change meanwhile.
Outcome send_file(Channel& channel, VersionSource& source);

// The same for a source that is still being written, to a receiver that was told so. That takes every part, so each is
// released in its turn. Throws with the cause ESTALE if the writer has started over: then so must the transfer.
Outcome send_arriving(Channel& channel, VersionSource& source);

}  // namespace airpatch
