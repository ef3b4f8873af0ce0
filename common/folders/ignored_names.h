// The names of files and folders that are nobody's finished work: airpatch's own, hidden and temporary ones, and any
// that the user adds. docs/watch.md lists them.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace airpatch {

// Never changes, so any thread may ask it.
class IgnoredNames {
 public:
  // `patterns` are more shell patterns, separated by commas. Case never matters.
  explicit IgnoredNames(std::string_view patterns = {});

  [[nodiscard]] bool has_file(const std::string& name) const;
  [[nodiscard]] bool has_folder(const std::string& name) const;
  // By the user's patterns alone.
  [[nodiscard]] bool matches_a_pattern(const std::string& name) const;

 private:
  std::vector<std::string> patterns_;
};

}  // namespace airpatch
