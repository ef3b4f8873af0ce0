// Which files a followed path takes in. Paths are compared as text, so each is made normal where it comes in.
#pragma once

#include <string>
#include <string_view>
#include "common/directory.h"

namespace airpatch::fanout {

// A path from the root in its one spelling: no empty parts, and a slash at the end only if `path` has one.
std::string normal_path(std::string_view path);

// Folders travel too, so that an empty one appears at every site. Their paths end in a slash.
inline bool is_folder_path(std::string_view path) { return path.empty() || path.ends_with('/'); }

// Whether following the normal path `followed` takes in `path`.
inline bool covers(std::string_view followed, std::string_view path) {
  return is_folder_path(followed) ? path.starts_with(followed) : path == followed;
}

inline bool overlap(std::string_view a, std::string_view b) { return covers(a, b) || covers(b, a); }

// Calls visit(path, value) for what `followed` covers in a map by path.
template <class Map, class Visitor>
void for_each_covered(Map& by_path, const std::string& followed, Visitor visit) {
  for (auto at = by_path.lower_bound(followed); at != by_path.end() && covers(followed, at->first); ++at) {
    visit(at->first, at->second);
  }
}

}  // namespace airpatch::fanout
