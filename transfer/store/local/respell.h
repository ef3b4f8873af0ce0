// A name typed on a Mac can miss the live file, whose name looks the same but has other code points. These find the
// file that was meant. They only look, so any thread may call the functions.
#pragma once

#include <map>
#include <string>

#include "common/directory.h"
#include "common/monitor.h"

namespace airpatch {

// `media` itself if that is there, live or staged. Otherwise its one equivalent, with a note; with several, `media`.
Location respell(const Location& media, Monitor& monitor);
// The same for each part of a path from `root`. A path that cannot be followed is left for its user to refuse.
std::string respell(const Directory& root, const std::string& path, Monitor& monitor);

// Whether `source`, or a folder of it that `path` names too, has an equivalent beside it. Then the two must stay two.
bool has_twin(const Location& source, const std::string& path);

// For asking about many paths: it lists each folder once, and goes by what was there then. For one thread.
class SpellingIndex {
 public:
  explicit SpellingIndex(Directory root) : root_(std::move(root)) {}

  // Whether a part of `path` has an equivalent in its folder, live or with state.
  bool has_other(const std::string& path);

 private:
  using Names = std::multimap<std::string, std::string>;  // by their decomposed form

  const Names& names_in(const std::string& folder);

  Directory root_;
  std::map<std::string, Names> folders_;
};

}  // namespace airpatch
