#include "service/fanout/scope.h"

#include "common/directory.h"

namespace airpatch::fanout {

std::string normal_path(std::string_view path) {
  const std::string normal = normal_relative_path(path);
  return !normal.empty() && path.ends_with('/') ? normal + "/" : normal;
}

}  // namespace airpatch::fanout
