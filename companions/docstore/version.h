// One version of a document, as plain values that need no open store. A document's versions count from 0.
#pragma once

#include <cstdint>
#include <string>

#include "common/digest.h"
#include "companions/docstore/timestamp.h"

namespace airpatch::docs {

struct Version {
  std::uint32_t number = 0;
  Time time;
  std::string type;
  std::uint32_t record = 0;  // which holds its bytes; an identical version shares that of the one before it
  std::uint64_t bytes = 0;
  Digest digest;  // XXH3-128
};

struct Document {
  Version version;
  Bytes content;
};

}  // namespace airpatch::docs
