// The pushes whose source is still being written: `push -` and `push --growing`.
#pragma once

#include <optional>
#include <string>

#include "transfer/sync/client.h"

namespace airpatch::cli {

TransferReport push_standard_input(Client& client, const std::string& remote_path, const UpdateOptions& options,
                                   Monitor& monitor);

struct GrowingFile {
  std::string path;  // it need not exist yet
  IndexOptions indexing;
  std::optional<double> settle_seconds;
};

TransferReport push_growing(Client& client, const GrowingFile& file, const std::string& remote_path,
                            const UpdateOptions& options, Monitor& monitor);

}  // namespace airpatch::cli
