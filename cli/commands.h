// Every top-level command. Each is declared and run in the file of its name.
#pragma once

#include "cli/command.h"

namespace airpatch::cli {

CommandSpec index_command();
CommandSpec inspect_command();
CommandSpec verify_command();
CommandSpec compare_command();
CommandSpec diff_command();
CommandSpec apply_command();
CommandSpec keygen_command();
CommandSpec serve_command();
CommandSpec push_command();
CommandSpec pull_command();
CommandSpec ls_command();
CommandSpec status_command();
CommandSpec commit_command();
CommandSpec discard_command();
CommandSpec rollback_command();
CommandSpec prune_command();
CommandSpec watch_command();
CommandSpec xml_command();
CommandSpec docs_command();
CommandSpec catalog_command();

}  // namespace airpatch::cli
