#include "cli/commands.h"
#include "cli/options.h"
#include "cli/patch_pipe.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "transfer/patch/patch_source.h"
#include "transfer/store/local/live_file.h"
#include "transfer/store/local/operands.h"
#include "transfer/store/local/respell.h"

namespace airpatch::cli {
namespace {

struct Apply {
  std::string patch_path;
  std::string base_path;
  std::string output_path;
  UpdateArguments update;
  SidecarArguments sidecars;
  bool json = false;

  void declare(Command& command) {
    command.required("PATCH", "", patch_path, "From 'airpatch diff', or - for standard input");
    command.required("FILE", "", base_path, "The old version; it is replaced unless -o is given");
    command.optional("-o,--output", "OUT", output_path, "Write the new version here");
    update.declare_in_place(command);
    update.declare_require_complete(command);
    update.declare_keep(command);
    sidecars.declare(command);
    declare_json(command, json);
  }

  [[nodiscard]] int run() const {
    if (update.flags.in_place && !output_path.empty()) throw Error(ErrorKind::input, "choose one of -o and --in-place");
    TerminalMonitor monitor;
    const IndexOptions indexing = sidecars.options();
    require_file_name(output_path, "-o");
    const bool is_piped = is_standard_stream(patch_path);
    const Location base = respell(Location::of(base_path), monitor);
    const std::string& result_path = output_path.empty() ? base_path : output_path;
    const Location result = output_path.empty() ? base : Location::of(output_path);
    require_separate_output(result, is_piped ? std::vector<std::string>() : std::vector{patch_path});
    PatchSource patch(is_piped ? read_patch_from_stdin(monitor) : Location::of(patch_path).open());

    Outcome outcome;
    if (result.real_path() == base.real_path()) {
      outcome = LiveFile(base, indexing, monitor).apply(patch, update.options());
    } else {
      const IndexedFile old_version = open_recovered(base, indexing.on(patch.header().grid), monitor);
      const Delivery delivery = patch.deliver_onto(&old_version, base_path);
      outcome = LiveFile(result, indexing, monitor).update(delivery, update.options());
    }
    print_outcome(result_path, outcome, json);
    return 0;
  }
};

}  // namespace

CommandSpec apply_command() {
  return {"apply", "Apply a patch and prove the result",
          "  airpatch apply fix.patch news.mxf\n  airpatch apply fix.patch news.mxf -o news-fixed.mxf",
          declare_with<Apply>()};
}

}  // namespace airpatch::cli
