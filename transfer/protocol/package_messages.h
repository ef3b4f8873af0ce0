// The answers to requests about a whole folder. One can be longer than a message, so it travels in several.
#pragma once

#include "transfer/patch/package_outcome.h"
#include "transfer/protocol/channel.h"

namespace airpatch {

Bytes encode(const PackageOutcome& outcome);
Bytes encode(const PackageStatus& status);
Bytes encode(const PruneReport& report);

// Each throws an input error about `peer`.
PackageOutcome decode_package_outcome(ByteView answer, const std::string& peer);
PackageStatus decode_package_status(ByteView answer, const std::string& peer);
PruneReport decode_prune_report(ByteView answer, const std::string& peer);

std::vector<Bytes> frames_of_folder_answer(ByteView answer);
Bytes receive_folder_answer(Channel& channel);

}  // namespace airpatch
