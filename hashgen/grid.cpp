#include "hashgen/grid.h"

namespace airpatch {

std::string_view name_of(GridKind kind) {
  if (kind == GridKind::klv) return "klv";
  return kind == GridKind::content ? "content" : "fixed";
}

void write_grid(ByteWriter& out, const Grid& grid) {
  out.u32(static_cast<std::uint32_t>(grid.kind));
  out.u32(grid.block_bytes);
}

Grid read_grid(ByteReader& in) {
  const std::uint32_t kind = in.u32();
  const std::uint32_t block_bytes = in.u32();
  in.require(kind >= 1 && kind <= static_cast<std::uint32_t>(GridKind::fixed), "its grid is unknown to this release");
  in.require(block_bytes >= limits::kMinBlockBytes && block_bytes <= limits::kMaxBlockBytes,
             "its block size is out of range");
  return {static_cast<GridKind>(kind), block_bytes};
}

}  // namespace airpatch
