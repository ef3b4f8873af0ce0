// The server's side of the requests that list a folder or move its small files. For a session's thread.
#pragma once

#include "transfer/protocol/channel.h"
#include "transfer/sync/session.h"

namespace airpatch {

constexpr bool is_folder_request(Operation operation) {
  return operation == Operation::list || operation == Operation::push_folder || operation == Operation::pull_folder;
}

// Gives the sum of the files' outcomes, if it has moved any.
std::optional<Outcome> serve_folder_request(Channel& channel, const Request& request, const FileAccess& folder,
                                            const SessionContext& context, Monitor& monitor);

}  // namespace airpatch
