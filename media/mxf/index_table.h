// Index tables (SMPTE ST 377-1), which tell where frames start and how they are coded. A table copies what it needs
// from each segment. Threads may share one once nothing more is added.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "media/gops.h"
#include "media/mxf/faults.h"
#include "media/mxf/local_set.h"
#include "media/programme.h"

namespace airpatch::media::mxf {

// The index of one essence container, gathered from segments that come in any order and may be repeated.
class IndexTable {
 public:
  static std::uint32_t body_sid_of(const LocalSet& segment);
  void add(const LocalSet& segment);

  // Unknown if the segments do not say.
  [[nodiscard]] const Ratio& edit_rate() const { return edit_rate_; }
  // 0 unless every edit unit has one size.
  [[nodiscard]] std::uint64_t constant_unit_bytes() const;
  // Where each edit unit starts within a clip. Empty unless the index ascends from the first without a hole.
  [[nodiscard]] std::vector<std::uint64_t> unit_offsets(std::uint64_t clip_bytes) const;
  // Empty if no frame is predicted from another.
  [[nodiscard]] std::vector<GopRun> gops() const;

  // What a sound index of an essence container says.
  struct Expected {
    std::uint32_t index_sid = 0;
    std::uint64_t units = 0;             // 0: unknown
    std::vector<std::uint64_t> lengths;  // of its edit units; 0 or left out: unknown
  };
  void note_faults(const Expected& expected, Faults& faults) const;

 private:
  struct Segment {
    std::uint64_t units = 0;  // 0 with a constant size: all that follow
    std::uint64_t unit_bytes = 0;
    std::vector<std::uint64_t> offsets;
    std::vector<Coding> codings;
    std::vector<std::uint8_t> key_distances;  // how far back each unit's key frame lies
    std::vector<std::int8_t> reorderings{};   // how far from its place in the showing order each frame is stored
  };

  static void note_faults_in_units(std::uint64_t first, const Segment& segment, const Expected& expected,
                                   Faults& faults);
  void note_faults_in_order(Faults& faults) const;

  Ratio edit_rate_;
  std::uint64_t index_sid_ = 0;
  bool is_well_formed_ = true;
  std::map<std::uint64_t, Segment> by_first_unit_;
};

}  // namespace airpatch::media::mxf
