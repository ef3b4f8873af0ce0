// The order of writes for new files that arrive together. A name that nothing has needs no way back, and a rename that
// never replaces needs no lock, so such a file costs no state folder. docs/safety.md has the steps. For any thread.
#pragma once

#include <functional>

#include "common/directory.h"
#include "transfer/store/small_files.h"

namespace airpatch {

// `locate` gives a path's place, and makes its folders. Writes no sidecars, and throws nothing about one file.
std::vector<Creation> create_together(std::span<const NewFile> files,
                                      const std::function<Location(const std::string&)>& locate);

// Whether a crash may have left this in the middle of create_together(). Removing one that is still in use does no
// harm: its file then takes the lock.
bool is_unfinished_new_file(std::string_view name);

}  // namespace airpatch
