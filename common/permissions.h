// Who may use the files and folders that airpatch makes: the same people as may use those that they stand in for,
// also when airpatch is neither root nor in their group. For any thread.
#pragma once

#include <sys/types.h>

#include <string>

#include "common/directory.h"

namespace airpatch {

// Gives `file` the owner, group, mode, ACL and extended attributes of `model`. A group that this user may not set
// keeps its rights through the ACL. False if the owner or the group could not be kept.
bool copy_permissions(const File& model, File& file, mode_t added_mode = 0);

// Opens the folder `name` in `parent`, creating it if need be. Whoever may write to `model` may write there too,
// whether root, the server or an operator came first, and a set-group-ID bit is kept.
Directory make_folder_like(const Directory& model, const Directory& parent, const std::string& name);
// The same rights, for a file that all those people must be able to open.
void share_like(const Directory& model, const File& file);

// Whether a new file gets the same group and default ACL in both.
bool pass_on_the_same_rights(const Directory& one, const Directory& other);

}  // namespace airpatch
