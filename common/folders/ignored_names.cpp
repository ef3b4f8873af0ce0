#include "common/folders/ignored_names.h"

#include <fnmatch.h>

#include <algorithm>
#include <array>
#include <cctype>

#include "common/reserved_names.h"
#include "common/text.h"

namespace airpatch {
namespace {

constexpr auto kIgnoredPrefixes = std::to_array<std::string_view>({".", "~$", "#work_file#", "#chkpt_file#"});
constexpr auto kIgnoredSuffixes = std::to_array<std::string_view>(
    {"~", ".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".download", ".swp", ".aspera-ckpt"});
constexpr auto kIgnoredWholeNames = std::to_array<std::string_view>(
    {"thumbs.db", "desktop.ini", "lost+found", "$recycle.bin", "system volume information", "@eadir", "#recycle"});

std::string in_lower_case(std::string name) {
  for (char& letter : name) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return name;
}

}  // namespace

IgnoredNames::IgnoredNames(std::string_view patterns) {
  while (!patterns.empty()) {
    const std::string_view pattern = patterns.substr(0, patterns.find(','));
    patterns_.emplace_back(trim(pattern));
    patterns.remove_prefix(std::min(patterns.size(), pattern.size() + 1));
  }
}

// A server refuses reserved names in any case.
bool IgnoredNames::has_file(const std::string& name) const {
  return is_reserved_file_name(in_lower_case(name)) || has_folder(name);
}

bool IgnoredNames::has_folder(const std::string& name) const {
  const std::string lower = in_lower_case(name);
  return std::ranges::any_of(kIgnoredPrefixes, [&](std::string_view prefix) { return lower.starts_with(prefix); }) ||
         std::ranges::any_of(kIgnoredSuffixes, [&](std::string_view suffix) { return lower.ends_with(suffix); }) ||
         std::ranges::find(kIgnoredWholeNames, lower) != kIgnoredWholeNames.end() || matches_a_pattern(name);
}

bool IgnoredNames::matches_a_pattern(const std::string& name) const {
  return std::ranges::any_of(
      patterns_, [&](const std::string& glob) { return ::fnmatch(glob.c_str(), name.c_str(), FNM_CASEFOLD) == 0; });
}

}  // namespace airpatch
