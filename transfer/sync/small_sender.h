// The side that has the small files of a folder. It offers them in batches without waiting for the answers, so the
// number of round trips does not grow with the number of files. It sees only a Channel, and runs on its caller's
// thread.
#pragma once

#include <functional>
#include <span>

#include "transfer/patch/folder_entry.h"
#include "transfer/protocol/channel.h"
#include "transfer/store/small_files.h"

namespace airpatch {

// Hears the last answer about a file or folder. One that it does not hear of needs a transfer of its own.
using AnswerListener = std::function<void(const std::string& path, const SmallAnswer& answer)>;

struct SmallSending {
  SmallFiles& source;
  std::string folder;  // in the source: empty, or ending in a slash
  bool keeps_times = false;
};

// Of each of `entries` only the path and the first two flags need be set. A file that cannot be read, is cut short or
// is no longer small is not offered.
void send_small_files(Channel& channel, const SmallSending& sending, std::span<const SmallOffer> entries,
                      const AnswerListener& listener);

}  // namespace airpatch
