#include "service/fanout/scope.h"

#include "common/directory.h"

namespace airpatch::fanout {

std::string normal_file_path(std::string_view path) {
  std::string normal;
  for (const std::string& part : split_relative_path(path)) normal += (normal.empty() ? "" : "/") + part;
  return normal;
}

std::string normal_path(std::string_view path) {
  const std::string normal = normal_file_path(path);
  return !normal.empty() && path.ends_with('/') ? normal + "/" : normal;
}

}  // namespace airpatch::fanout
