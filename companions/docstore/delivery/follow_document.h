// Keeps a local file equal to a document's newest version. It takes zstd deltas only, so that the file is always the
// stored bytes, and it replaces the file only with a result that matches the server's SHA-256.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "common/monitor.h"

namespace airpatch::docs {

struct FollowOptions {
  std::string url;  // http[s]://HOST:PORT/v1/docs/ID
  std::string path;
  std::string token;
  std::string ca_file;  // empty: the system's certificates
  bool once = false;    // return when the file is current, and do not retry
};

struct FollowStep {
  std::uint32_t version = 0;
  std::string encoding;  // "whole", "zstd", or "none" if the file was current already
  std::uint64_t received_bytes = 0;
  std::uint64_t file_bytes = 0;
};

// Reconnects after network errors, with a note to `monitor`, until that stops it.
void follow(const FollowOptions& options, Monitor& monitor, const std::function<void(const FollowStep&)>& report);

}  // namespace airpatch::docs
