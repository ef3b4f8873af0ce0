// Lists a served folder. It keeps no state, so any number of threads may ask at once.
#pragma once

#include "transfer/store/local/served_root.h"
#include "transfer/store/store.h"

namespace airpatch {

// One page of the files under the root, with those that so far are only staged.
FilePage list_folder(const ServedRoot& root, const FileQuery& query, Monitor& monitor);

// What is in the folder `path`, or the file of that name. Links and airpatch's own files are left out.
void list_entries(const ServedRoot& root, const std::string& path, bool is_recursive, const EntryVisitor& visit,
                  Monitor& monitor);

}  // namespace airpatch
