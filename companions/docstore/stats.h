// What a store holds, and the space that it takes. It reads sizes only, so it decodes nothing.
#pragma once

#include <cstdint>
#include <map>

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

}  // namespace airpatch::docs
