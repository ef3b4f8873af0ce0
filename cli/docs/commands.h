// The subcommands of `airpatch docs`, which docs.cpp gathers.
#pragma once

#include "cli/command.h"

namespace airpatch::cli {

CommandSpec docs_put_command();
CommandSpec docs_get_command();
CommandSpec docs_latest_command();
CommandSpec docs_log_command();
CommandSpec docs_list_command();
CommandSpec docs_stats_command();
CommandSpec docs_check_command();
CommandSpec docs_compact_command();
CommandSpec docs_import_command();
CommandSpec docs_export_command();
CommandSpec docs_follow_command();

}  // namespace airpatch::cli
