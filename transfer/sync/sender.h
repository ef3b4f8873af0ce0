#pragma once

#include "hashgen/growing_index.h"
#include "transfer/patch/outcome.h"
#include "transfer/protocol/channel.h"

namespace airpatch {

// The side that has the new version: offers it, and answers what the receiver asks until that reports the outcome.
// It reads the media only for the bytes that are asked for, and fails if the file changes meanwhile.
Outcome send_file(Channel& channel, const IndexedFile& source);

// The same, but until the index is whole it offers the first parts to a receiver that asks for them.
Outcome send_file(Channel& channel, GrowingIndex& source);

}  // namespace airpatch
