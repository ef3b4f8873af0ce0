// The subcommands of `airpatch xml`, which xml.cpp gathers.
#pragma once

#include "cli/command.h"

namespace airpatch::cli {

CommandSpec xml_diff_command();
CommandSpec xml_apply_command();

}  // namespace airpatch::cli
