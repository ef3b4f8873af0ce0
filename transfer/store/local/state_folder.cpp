#include "transfer/store/local/state_folder.h"

#include <algorithm>
#include <charconv>

#include "common/reserved_names.h"

namespace airpatch {
namespace {

std::uint64_t number_in(const std::string& name, const std::string& prefix) {
  std::uint64_t number = 0;
  if (!name.starts_with(prefix)) return 0;
  const char* end = name.data() + name.size();
  return std::from_chars(name.data() + prefix.size(), end, number).ptr == end ? number : 0;
}

}  // namespace

std::optional<Directory> find_state_folder(const Location& media) {
  const auto parent = media.directory.find_directory(std::string(kStateFolder));
  return parent ? parent->find_directory(media.name) : std::nullopt;
}

std::vector<std::string> numbered_names(const Directory& folder, const std::string& prefix) {
  std::vector<std::string> names;
  for (const DirectoryEntry& entry : folder.list()) {
    if (number_in(entry.name, prefix) > 0) names.push_back(entry.name);
  }
  std::ranges::sort(names, std::greater{}, [&](const std::string& name) { return number_in(name, prefix); });
  return names;
}

std::string next_numbered_name(const Directory& folder, const std::string& prefix) {
  const std::vector<std::string> names = numbered_names(folder, prefix);
  return prefix + std::to_string(names.empty() ? 1 : number_in(names.front(), prefix) + 1);
}

}  // namespace airpatch
