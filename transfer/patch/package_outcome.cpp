#include "transfer/patch/package_outcome.h"

#include <array>

namespace airpatch {

std::string_view name_of(PackageAction action) {
  constexpr std::array kNames{"commit", "discard", "rollback"};
  return kNames.at(static_cast<std::size_t>(action));
}

std::string_view name_of(LeftoverKind kind) {
  constexpr std::array kNames{"sidecar", "previous", "staged", "unfinished", "commit"};
  return kNames.at(static_cast<std::size_t>(kind));
}

}  // namespace airpatch
