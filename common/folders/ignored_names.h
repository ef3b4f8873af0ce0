#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace airpatch::watch {

// The files and folders that a watch leaves alone: airpatch's own, hidden and temporary ones, and the user's choice.
class IgnoredNames {
 public:
  // `patterns` are more shell patterns, separated by commas. Case never matters.
  explicit IgnoredNames(std::string_view patterns = {});

  [[nodiscard]] bool has_file(const std::string& name) const;
  [[nodiscard]] bool has_folder(const std::string& name) const;

 private:
  std::vector<std::string> patterns_;
};

}  // namespace airpatch::watch
