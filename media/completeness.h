// Whether a file's writer got to its end. Plain functions, for any thread.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "common/readable.h"

namespace airpatch {

// Whether a quiet file's own bytes suggest that its writer has only paused.
enum class Completeness : std::uint8_t {
  complete,
  no_footer,  // its container lacks the end that a writer puts last
  unfilled,   // empty, or with holes or a tail of zeros, as a preallocated file has
};

std::string_view name_of(Completeness completeness);

// Reads little of the file besides what describes it.
Completeness completeness_of(const File& file);

// What is known of a version besides its bytes.
struct CompletenessClues {
  std::string_view name;
  bool replaces_bytes = false;  // the version before it is not empty
  // If indexing lost its way in the file: where the last element that it did understand ends.
  std::optional<std::uint64_t> understood_up_to{};
};

// Whether this is what an export that died leaves, and so must not go on air unnoticed. Holes and a tail of zeros
// are worth waiting on, but finished files of other kinds have them too, so alone they do not count here.
bool is_cut_short(const Readable& content, const CompletenessClues& clues);

}  // namespace airpatch
