// Patches on standard input and output. A patch's header is written last and its recipe is read first, so each goes
// through a file that has no name, in TMPDIR or else /var/tmp.
#pragma once

#include <string>

#include "common/file.h"
#include "common/monitor.h"

namespace airpatch::cli {

inline bool is_standard_stream(const std::string& path) { return path == "-"; }
// For an option that only a file will do for.
void require_file_name(const std::string& path, const std::string& option);

File read_patch_from_stdin(Monitor& monitor);

// An empty file for the patch. Refuses if standard output is a terminal.
File begin_patch_for_stdout();
void copy_to_stdout(const File& patch, Monitor& monitor);

}  // namespace airpatch::cli
