#include "hashgen/grid.h"

#include <algorithm>
#include <array>

#include "media/container.h"

namespace airpatch {
namespace {

struct GridFacts {
  std::string_view name;
  GridKind first_grid;
};

// In the order of GridKind's values, which start at 1.
constexpr auto kGrids = std::to_array<GridFacts>({
    {"klv", GridKind::first_klv},
    {"content", GridKind::content},
    {"fixed", GridKind::fixed},
    {"klv", GridKind::first_klv},
    {"mp4", GridKind::content},
});

const GridFacts& facts_of(GridKind kind) { return kGrids.at(static_cast<std::size_t>(kind) - 1); }

GridKind latest_grid_of(const media::Container* container) {
  for (std::size_t number = kGrids.size(); container != nullptr && number > 0; --number) {
    if (kGrids[number - 1].name == container->grid_name()) return static_cast<GridKind>(number);
  }
  return GridKind::content;
}

}  // namespace

std::string_view name_of(GridKind kind) { return facts_of(kind).name; }

GridKind first_grid_for(GridKind kind) { return facts_of(kind).first_grid; }

const media::Container* container_of(GridKind kind) { return media::container_of_grid(name_of(kind)); }

GridKind grid_for(const Readable& whole) {
  const media::Container* container = media::container_of(whole.read_clipped(0, media::kHeadBytes));
  return container != nullptr && container->can_follow(whole) ? latest_grid_of(container) : GridKind::content;
}

std::optional<GridKind> grid_for_stream(ByteView start) {
  const media::Container* container = media::container_of(start.first(std::min(start.size(), media::kHeadBytes)));
  if (container != nullptr && !container->can_follow_stream(start)) return std::nullopt;
  return latest_grid_of(container);
}

Grid GridRequest::or_else(const Grid& fallback) const {
  const GridKind chosen = kind.value_or(fallback.kind);
  return {first_grids_only ? first_grid_for(chosen) : chosen, block_bytes.value_or(fallback.block_bytes)};
}

void write_grid(ByteWriter& out, const Grid& grid) {
  out.u32(static_cast<std::uint32_t>(grid.kind));
  out.u32(grid.block_bytes);
}

Grid read_grid(ByteReader& in) {
  const std::uint32_t kind = in.u32();
  const std::uint32_t block_bytes = in.u32();
  in.require(kind >= 1 && kind <= kGrids.size(), "its grid is unknown to this release");
  in.require(block_bytes >= limits::kMinBlockBytes && block_bytes <= limits::kMaxBlockBytes,
             "its block size is out of range");
  return {static_cast<GridKind>(kind), block_bytes};
}

}  // namespace airpatch
