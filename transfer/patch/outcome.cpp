#include "transfer/patch/outcome.h"

#include <array>

namespace airpatch {

std::string_view name_of(Mode mode) {
  constexpr std::array kNames{"unchanged", "full", "rebuild", "clone", "in-place", "staged", "discarded"};
  return kNames.at(static_cast<std::size_t>(mode));
}

}  // namespace airpatch
