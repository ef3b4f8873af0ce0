#include "transfer/store/local/served_root.h"

#include <algorithm>
#include <cctype>

#include "common/reserved_names.h"

namespace airpatch {

void require_unreserved(std::string_view path) {
  // In lower case, because the root may be on a file system that ignores it.
  std::string folded(path);
  std::ranges::transform(folded, folded.begin(), [](unsigned char c) { return static_cast<char>(std::tolower(c)); });
  const std::vector<std::string> parts = split_relative_path(folded);
  if (std::ranges::any_of(parts, is_reserved_folder_name) || (!parts.empty() && is_reserved_file_name(parts.back()))) {
    throw Error(ErrorKind::refused, path, "airpatch keeps this name for its own files");
  }
}

Location ServedRoot::locate(std::string_view path, bool make_folders) const {
  require_unreserved(path);
  Location media = Location::beneath(folder, path, make_folders);
  if (media.directory.type_of(media.name) == EntryType::link) {
    throw Error(ErrorKind::refused, path, "it is a symbolic link, and those are not followed here");
  }
  return media;
}

Directory ServedRoot::open_folder(std::string_view path) const {
  if (split_relative_path(path).empty()) return folder;
  try {
    const Location place = locate(path);
    if (auto found = place.directory.find_directory(place.name)) return std::move(*found);
  } catch (const Error& error) {
    if (error.cause() != ENOENT) throw;
  }
  throw Error(ErrorKind::disk, path, "no such folder", ENOENT);
}

}  // namespace airpatch
