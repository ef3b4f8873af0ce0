#include "cli/arriving_source.h"

#include <unistd.h>

#include <cerrno>

#include "common/file_system.h"
#include "common/text.h"
#include "hashgen/arriving/followed_file.h"
#include "hashgen/arriving/outside_view.h"
#include "hashgen/arriving/piped_version.h"
#include "transfer/store/local/recovery.h"
#include "transfer/store/local/respell.h"

namespace airpatch::cli {
namespace {

// An export that was started a moment ago may not have opened its file yet, and an earlier one may still have the name.
void await_writer(const Location& media, EndingRules::Duration longest, Monitor& monitor) {
  using namespace std::chrono;
  const auto found = media.directory.identity_of(media.name);
  if (found) {
    const File file = media.open();
    if (is_open_for_writing(file, media.directory) == true || completeness_of(file) != Completeness::complete) return;
    const bool is_recent = system_clock::now().time_since_epoch() - nanoseconds(found->mtime_ns) < longest;
    if (is_recent) longest = std::min<EndingRules::Duration>(longest, seconds(1));
    if (!is_recent) monitor.note(printable(media.label()) + ": nothing is writing it; waiting for an export to begin");
  }
  for (const auto deadline = steady_clock::now() + longest;
       media.directory.identity_of(media.name) == found && steady_clock::now() < deadline;) {
    monitor.sleep(milliseconds(20));
  }
}

}  // namespace

TransferReport push_standard_input(Client& client, const std::string& remote_path, const UpdateOptions& options,
                                   Monitor& monitor) {
  const std::string label = "standard input";
  if (::isatty(STDIN_FILENO) == 1) throw Error(ErrorKind::input, label, "it is a terminal; a file called - is ./-");
  PipedVersion source(STDIN_FILENO, label, monitor);
  return client.push(source, remote_path, options, false);
}

TransferReport push_growing(Client& client, const GrowingFile& file, const std::string& remote_path,
                            const UpdateOptions& options, Monitor& monitor) {
  EndingRules rules;
  if (file.settle_seconds) {
    rules.settle = rules.while_cut_short =
        std::chrono::duration_cast<EndingRules::Duration>(std::chrono::duration<double>(*file.settle_seconds));
  }
  const Location media = Location::of(file.path);
  while (true) {
    await_writer(media, rules.settle, monitor);
    recover_if_needed(media, monitor);
    const auto view = std::make_shared<OutsideView>(media, true);
    FollowedFile source(view, file.indexing, rules, monitor);
    try {
      return client.push(source, remote_path, options, has_twin(media, remote_path));
    } catch (const Error& error) {
      // A writer may replace the file, or come back just when it had seemed to end.
      const bool is_written_again = !view->location() || view->was_written_again();
      if (error.kind() != ErrorKind::disk || !is_written_again) throw;
      monitor.note(std::string(error.what()) + "; starting again");
    }
  }
}

}  // namespace airpatch::cli
