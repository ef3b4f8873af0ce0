// Proves that every version in a store can still be read. It changes nothing, and others may write meanwhile.
#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "common/monitor.h"
#include "companions/docstore/store.h"

namespace airpatch::docs {

struct CheckReport {
  std::uint64_t documents = 0;
  std::uint64_t versions = 0;
  std::uint64_t problems = 0;
};

// Checks SQLite's structures, and decodes every version. It goes on after a problem.
CheckReport check(Store& store, Monitor& monitor, const std::function<void(const std::string&)>& report_problem);

}  // namespace airpatch::docs
