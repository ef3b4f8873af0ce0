#include "transfer/patch/outcome.h"

#include <array>
#include <utility>

namespace airpatch {

std::string_view name_of(Mode mode) {
  constexpr std::array kNames{"unchanged", "full", "rebuild", "clone", "in-place", "staged", "discarded", "removed"};
  return kNames.at(static_cast<std::size_t>(mode));
}

Outcome Outcome::without_bases() const {
  Outcome plain = *this;
  plain.bases.clear();
  if (!std::exchange(plain.edits_base, {}).empty()) plain.edits = {};
  return plain;
}

}  // namespace airpatch
