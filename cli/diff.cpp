#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/patch_pipe.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "report/json.h"
#include "transfer/patch/diff.h"
#include "transfer/store/local/operands.h"

namespace airpatch::cli {
namespace {

struct Diff {
  std::string old_path;
  std::string new_path;
  std::string patch_path;
  SidecarArguments sidecars;
  bool json = false;

  void declare(Command& command) {
    command.required("OLD", "", old_path, "The old version, or just its sidecar");
    command.required("NEW", "", new_path, "The new version");
    command.required("-o,--output", "PATCH", patch_path, "The patch to write, or - for standard output");
    sidecars.declare(command);
    declare_json(command, json);
  }

  [[nodiscard]] int run() const {
    const bool is_piped = is_standard_stream(patch_path);
    std::optional<File> piped = is_piped ? std::optional(begin_patch_for_stdout()) : std::nullopt;
    if (!is_piped) require_separate_output(Location::of(patch_path), {old_path, new_path});
    TerminalMonitor monitor;
    const auto [before, after] = open_operands(old_path, new_path, sidecars.options(), monitor);
    if (!after.media) throw Error(ErrorKind::input, new_path, "a patch needs the new file itself, not its sidecar");
    const File* old_file = before.media ? &before.media->file : nullptr;
    const PatchHeader patch =
        piped ? write_diff(before.sidecar, old_file, *after.media, *piped, monitor)
              : write_diff(before.sidecar, old_file, *after.media, Location::of(patch_path), monitor);
    if (piped) copy_to_stdout(*piped, monitor);

    Json result = to_json(patch);
    set_name(result, "path", patch_path);
    const std::string summary =
        json ? dump(result)
             : fmt::format("{}: {}, {} of the new file's {}", printable(patch_path), format_bytes(patch.patch_bytes),
                           percent_of(patch.patch_bytes, patch.result.bytes), format_bytes(patch.result.bytes));
    is_piped ? fmt::print(stderr, "{}\n", summary) : print_line(summary);
    return 0;
  }
};

}  // namespace

CommandSpec diff_command() {
  return {"diff", "Write a patch that turns the old version into the new",
          "  airpatch diff news.mxf news-fixed.mxf -o fix.patch\n  airpatch diff news.mxf.blocks news-fixed.mxf -o "
          "fix.patch",
          declare_with<Diff>()};
}

}  // namespace airpatch::cli
