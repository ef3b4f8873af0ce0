#pragma once

#include <cstdint>
#include <string_view>

namespace airpatch {
class File;
}  // namespace airpatch

namespace airpatch::watch {

// Whether a quiet file's own bytes suggest that its writer has only paused.
enum class Completeness : std::uint8_t {
  complete,
  no_footer,  // MXF whose footer partition is missing or cut short
  unfilled,   // empty, or with holes or a tail of zeros, as a preallocated file has
};

std::string_view name_of(Completeness completeness);

// Reads the file's two ends only. An open header partition counts for nothing: many writers never close it.
Completeness completeness_of(const File& file);

}  // namespace airpatch::watch
