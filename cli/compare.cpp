#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/operands.h"
#include "cli/options.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "transfer/report/json.h"

namespace airpatch::cli {
namespace {

// Streamed, because there can be millions of runs.
void print_json(const Json& totals, const std::vector<Run>& runs) {
  std::string text = open_array(totals, "runs");
  for (const char* separator = ""; const Run& run : runs) {
    if (text.size() > 65536) print_line(std::exchange(text, {}));
    text += fmt::format(R"({}{{"old_offset":{},"new_offset":{},"length":{}}})", std::exchange(separator, ","),
                        run.old_offset, run.new_offset, run.length);
  }
  print_line(text + "]}");
}

void print_text(const Comparison& result) {
  if (result.identical) {
    print_line("identical: " + format_bytes(result.new_bytes));
    return;
  }
  print_line(fmt::format("{} -> {}: {} changed ({}), {} in common in {}", format_bytes(result.old_bytes),
                         format_bytes(result.new_bytes), format_bytes(result.changed_bytes()),
                         percent_of(result.changed_bytes(), result.new_bytes), format_bytes(result.common_bytes),
                         count_of(result.runs.size(), "run")));
}

struct Compare {
  std::string old_path;
  std::string new_path;
  std::optional<std::uint64_t> min_run;
  SidecarArguments sidecars;
  bool json = false;

  void declare(Command& command) {
    command.required("OLD", "", old_path, "A file or a bare sidecar");
    command.required("NEW", "", new_path, "A file or a bare sidecar");
    command.number("--min-run", "BLOCKS", min_run, 1, limits::kMaxBlocks,
                   "One pass, which finds every common run this long (default: find every common block)");
    sidecars.declare(command);
    declare_json(command, json);
  }

  [[nodiscard]] int run() const {
    TerminalMonitor monitor;
    const auto [before, after] = open_operands(old_path, new_path, sidecars.options(), monitor);
    const Comparison result = compare_sidecars(before.sidecar, after.sidecar, min_run);
    if (json) {
      print_json(to_json(result), result.runs);
    } else {
      print_text(result);
    }
    return result.identical ? 0 : 1;
  }
};

}  // namespace

CommandSpec compare_command() {
  return {"compare", "Find what two versions share, from their sidecars",
          "  airpatch compare news.mxf news-fixed.mxf\n  airpatch compare a.blocks b.blocks --min-run 100 --json",
          declare_with<Compare>()};
}

}  // namespace airpatch::cli
