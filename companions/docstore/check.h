// Looks at a whole store.
#pragma once

#include <map>

#include "common/monitor.h"
#include "companions/docstore/store.h"

namespace airpatch::docs {

struct Stats {
  struct Share {
    std::uint64_t records = 0;
    std::uint64_t stored_bytes = 0;
  };

  std::uint64_t documents = 0;
  std::uint64_t versions = 0;
  std::uint64_t bytes = 0;  // of all versions, as they are read
  Share all;
  std::map<Form, Share> forms;
  std::map<Codec, Share> codecs;
  std::uint64_t dictionary_bytes = 0;
  std::uint64_t disk_bytes = 0;
  std::uint32_t max_chain = 0;
};

Stats gather_stats(Store& store);

struct CheckReport {
  std::uint64_t documents = 0;
  std::uint64_t versions = 0;
  std::uint64_t problems = 0;
};

// Checks SQLite's structures, and decodes every version. It goes on after a problem.
CheckReport check(Store& store, Monitor& monitor, const std::function<void(const std::string&)>& report_problem);

}  // namespace airpatch::docs
