// The list of files that the API and the dashboard show. It keeps no state, so any number of threads may ask at once.
#pragma once

#include <string>

#include "common/json.h"
#include "transfer/store/local/served_root.h"

namespace airpatch {

struct FileQuery {
  std::string after;     // a path; only later ones, in byte order
  std::string contains;  // ASCII letters match in either case
  bool staged_only = false;
  std::size_t most = 0;
};

// One page of the files under the root, with those that so far are only staged. Reads no media and indexes nothing.
Json list_files(const ServedRoot& root, const FileQuery& query, Monitor& monitor);

}  // namespace airpatch
