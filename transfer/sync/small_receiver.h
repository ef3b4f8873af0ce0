// The side that takes the small files of a folder: the server in a push, and the client in a pull. Every file goes
// through the FileService, and one that fails does not stop the others. It sees only a Channel.
#pragma once

#include "transfer/sync/file_service.h"
#include "transfer/sync/small_sender.h"

namespace airpatch {

// `folder` is the request that each file's own is made from. Its path is empty, or ends in a slash.
void receive_small_files(Channel& channel, const FileService& files, const FileRequest& folder,
                         const UpdateOptions& options, const AnswerListener& listener, Monitor& monitor);

// Refuses a path from a peer that is not the plain name of something inside a folder.
void require_plain_path(const std::string& path);

}  // namespace airpatch
