// Two versions reduced to what can be drawn. The timeline and the terminal's map are both made from this. The functions
// keep no state, and their results borrow nothing.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "compare/edits.h"

namespace airpatch {

// Where several fall in one column, the last of them shows.
enum class Shade : std::uint8_t { absent, common, partly_changed, moved, replaced, removed, inserted };

Shade shade_of(EditKind kind);

struct Lane {
  std::string title;
  Alignment alignment;
  std::vector<Edit> edits;
  // A shade for each column. Every lane has the same scale, on which the longest version fills the width.
  std::vector<Shade> old_columns;
  std::vector<Shade> new_columns;
};

struct Lanes {
  bool by_frames = false;   // one lane for each group of tracks; or else one lane of bytes
  std::uint64_t scale = 1;  // the frames or bytes that the width stands for
  std::vector<Lane> lanes;
};

Lanes lay_out_lanes(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs,
                    std::size_t columns);

// The new version on one line, "[.....++.....]", with a key to the marks that it uses.
std::string render_map(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs);

}  // namespace airpatch
