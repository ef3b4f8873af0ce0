#pragma once

#include <string_view>

#include "hashgen/indexer.h"
#include "transfer/patch/outcome.h"

namespace airpatch {

// The folder that a server offers, and how files in it are kept.
struct ServedRoot {
  Directory folder;
  IndexOptions indexing;
  std::size_t keep = UpdateOptions{}.keep;
  bool require_complete = false;

  // Errors about its files name them by their path from the root, and do not reveal where that is.
  static ServedRoot open(const std::string& path) { return {Directory::open(path, ""), {}}; }

  // The only way from a peer's path to a file. Refuses whatever would leave the root or name one of our own files.
  [[nodiscard]] Location locate(std::string_view path, bool make_folders = false) const;
  // What a change that was asked for with `options` is made with. Staging is harmless, so only commit is held to the
  // rule of completeness.
  [[nodiscard]] UpdateOptions with_own_rules(UpdateOptions options) const {
    options.keep = keep;
    options.require_complete |= require_complete && !options.stage;
    return options;
  }
};

}  // namespace airpatch
