#include "hashgen/grid.h"

#include <array>

#include "media/container.h"

namespace airpatch {
namespace {

// In the order of GridKind's values, which start at 1.
constexpr auto kGridNames = std::to_array<std::string_view>({"klv", "content", "fixed"});

}  // namespace

std::string_view name_of(GridKind kind) { return kGridNames.at(static_cast<std::size_t>(kind) - 1); }

const media::Container* container_of(GridKind kind) { return media::container_of_grid(name_of(kind)); }

GridKind grid_for(ByteView head) {
  const media::Container* container = media::container_of(head);
  for (std::size_t index = 0; container != nullptr && index < kGridNames.size(); ++index) {
    if (kGridNames[index] == container->grid_name()) return static_cast<GridKind>(index + 1);
  }
  return GridKind::content;
}

void write_grid(ByteWriter& out, const Grid& grid) {
  out.u32(static_cast<std::uint32_t>(grid.kind));
  out.u32(grid.block_bytes);
}

Grid read_grid(ByteReader& in) {
  const std::uint32_t kind = in.u32();
  const std::uint32_t block_bytes = in.u32();
  in.require(kind >= 1 && kind <= kGridNames.size(), "its grid is unknown to this release");
  in.require(block_bytes >= limits::kMinBlockBytes && block_bytes <= limits::kMaxBlockBytes,
             "its block size is out of range");
  return {static_cast<GridKind>(kind), block_bytes};
}

}  // namespace airpatch
