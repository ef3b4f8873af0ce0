#pragma once

#include "hashgen/indexer.h"
#include "transfer/net/channel.h"
#include "transfer/patch/outcome.h"

namespace airpatch {

// The side that has the new version: offers it, and answers what the receiver asks until that reports the outcome.
// It reads the media only for the bytes that are asked for, and fails if the file changes meanwhile.
Outcome send_file(Channel& channel, const IndexedFile& source);

}  // namespace airpatch
