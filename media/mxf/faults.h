// Players differ in what they make of a broken link or a wrong index, so such faults count as traits. A writer's habit
// is the same in both versions and lists nothing, while damage to one of them lists the track. These are plain values.
#pragma once

#include <cstdint>
#include <set>
#include <utility>

#include "common/bytes.h"

namespace airpatch::media::mxf {

// Each distinct fault counts once, so that a habit does not vary with the length of a programme.
class Faults {
 public:
  // `tag` is the field at fault, and `detail` whatever tells one such fault from another.
  void note_unless(bool is_sound, std::uint32_t tag, std::uint64_t detail = 0) {
    if (!is_sound) found_.emplace(tag, detail);
  }
  // 0 if there are none.
  [[nodiscard]] std::uint32_t checksum() const;

 private:
  std::set<std::pair<std::uint32_t, std::uint64_t>> found_;
};

// Of the sets and references that lead from the preface to each track and descriptor. `bytes` start at a primer pack.
Faults faults_in_links(ByteView bytes);

}  // namespace airpatch::media::mxf
