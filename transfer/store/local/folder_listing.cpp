#include "transfer/store/local/folder_listing.h"

#include <cstring>
#include <set>

#include "common/reserved_names.h"
#include "transfer/store/local/state_folder.h"

namespace airpatch {
namespace {

std::vector<std::string> staged_names_in(const Location& state_folder) {
  std::vector<std::string> names;
  const auto parent = state_folder.directory.find_directory(state_folder.name);
  if (!parent) return names;
  for (const DirectoryEntry& entry : parent->list()) {
    const auto state = entry.type == EntryType::directory ? parent->find_directory(entry.name) : std::nullopt;
    if (state && state->type_of(state_file::kStaged) == EntryType::file) names.push_back(entry.name);
  }
  return names;
}

ListedFile describe_file(const ServedRoot& root, const std::string& path) {
  const Location media = root.locate(path);
  const auto identity = media.directory.identity_of(media.name);
  const auto state = find_state_folder(media);
  return {path, identity, identity && has_fresh_sidecar(media, root.indexing.store),
          state && state->type_of(state_file::kStaged) == EntryType::file};
}

}  // namespace

FilePage list_folder(const ServedRoot& root, const FileQuery& query, Monitor& monitor) {
  std::set<std::string> paths;  // one more than the page holds, to tell whether there is another
  FilePage page;
  const auto consider = [&](const std::string& path) {
    if (path <= query.after || strcasestr(path.c_str(), query.contains.c_str()) == nullptr) return;
    paths.insert(path);
    if (paths.size() > query.most + 1) paths.erase(std::prev(paths.end()));
  };
  const auto visit = [&](const Location& location, EntryType type, const std::string& path) {
    if (type == EntryType::file && !query.staged_only && !is_reserved_file_name(location.name)) consider(path);
    if (type != EntryType::directory) return false;
    if (!is_reserved_folder_name(location.name)) return true;
    try {
      const std::string folder = path.substr(0, path.size() - location.name.size());
      for (const std::string& name : staged_names_in(location)) consider(folder + name);
    } catch (const Error&) {
      ++page.unreadable;
    }
    return false;
  };
  walk_tree(root.folder, visit, [&](const Error&) { ++page.unreadable; });
  monitor.check();

  if (paths.size() > query.most) {
    paths.erase(std::prev(paths.end()));
    page.next_after = *paths.rbegin();
  }
  for (const std::string& path : paths) {
    try {
      page.files.push_back(describe_file(root, path));
    } catch (const Error&) {
      ++page.unreadable;
    }
  }
  return page;
}

}  // namespace airpatch
