// Folders with staged files, and what a reader finds in them.
#pragma once

#include <map>

#include "common/reserved_names.h"
#include "tests/support/patching.h"
#include "transfer/store/local/package.h"

namespace airpatch::test {

// The bytes of each file, by its path.
using Tree = std::map<std::string, Bytes>;

inline Bytes text_bytes(std::string_view text) { return {text.begin(), text.end()}; }

inline Tree media_in(const Scratch& scratch) {
  Tree tree;
  const auto visit = [&](const Location& location, EntryType type, const std::string& path) {
    if (type == EntryType::file && !is_reserved_file_name(location.name)) tree[path] = scratch.read(path);
    return !is_reserved_folder_name(location.name);
  };
  walk_tree(Directory::open(scratch.path()), visit, [](const Error& error) { ADD_FAILURE() << error.what(); });
  return tree;
}

// Of every file, also airpatch's own.
inline std::vector<std::string> paths_in(const Scratch& scratch) {
  std::vector<std::string> paths;
  const auto visit = [&](const Location& /*location*/, EntryType type, const std::string& path) {
    if (type != EntryType::directory) paths.push_back(path);
    return true;
  };
  walk_tree(Directory::open(scratch.path()), visit, [](const Error& error) { ADD_FAILURE() << error.what(); });
  return paths;
}

inline void deliver(const Scratch& scratch, const Tree& files, const UpdateOptions& options = {}) {
  for (const auto& [path, bytes] : files) {
    const Scratch patches;
    write_patch(patches, "fix", scratch.exists(path) ? scratch.read(path) : Bytes(), bytes);
    PatchSource patch(patches.at("fix").open());
    LiveFile file(Location::beneath(Directory::open(scratch.path()), path, true), {}, quiet());
    file.update(patch.deliver_onto(file.current(GridRequest::exactly(patch.header().grid)), path), options);
  }
}

inline void stage(const Scratch& scratch, const Tree& files) { deliver(scratch, files, {.stage = true}); }

inline PackageOutcome change_folder(const Scratch& scratch, PackageAction action, const UpdateOptions& options = {},
                                    const std::string& folder = "") {
  return change_package(Directory::open(scratch.path(folder)), {action, options}, {}, quiet());
}

}  // namespace airpatch::test
