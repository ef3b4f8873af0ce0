// The names of the ways to cut a file into spans and blocks. These are plain values; cutter.h does the cutting.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "common/encoding.h"
#include "common/limits.h"
#include "common/readable.h"

namespace airpatch::media {
class Container;
}  // namespace airpatch::media

namespace airpatch {

// The values are stored and sent. A grid never changes how it cuts: a new way to cut needs a new value.
enum class GridKind : std::uint8_t { first_klv = 1, content = 2, fixed = 3, klv = 4, mp4 = 5 };

// A grid that replaces another of its format keeps that one's name.
std::string_view name_of(GridKind kind);
// Every release knows the first three grids. This is the one of them that stands in for `kind`, or `kind` itself.
GridKind first_grid_for(GridKind kind);
// The format whose elements the grid follows, or null.
const media::Container* container_of(GridKind kind);
// The grid that suits a file.
GridKind grid_for(const Readable& whole);
// The same from its first media::kHeadBytes or more. Nothing if it can be cut only once it is whole.
std::optional<GridKind> grid_for_stream(ByteView start);

struct Grid {
  GridKind kind = GridKind::content;
  std::uint32_t block_bytes = limits::kMaxBlockBytes;

  bool operator==(const Grid&) const = default;
};

void write_grid(ByteWriter& out, const Grid& grid);
Grid read_grid(ByteReader& in);

// What a caller insists on. A fresh sidecar serves if it agrees with the parts that are set.
struct GridRequest {
  std::optional<GridKind> kind{};
  std::optional<std::uint32_t> block_bytes{};
  bool first_grids_only = false;  // for a peer of an earlier release
  bool renews = false;            // the grid of an earlier release will not do where a later one cuts otherwise

  static GridRequest exactly(const Grid& grid) { return {grid.kind, grid.block_bytes}; }
  [[nodiscard]] Grid or_else(const Grid& fallback) const;
};

}  // namespace airpatch
