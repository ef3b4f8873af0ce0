#include "cli/arriving_source.h"

#include <unistd.h>

#include <cerrno>

#include "hashgen/arriving/followed_file.h"
#include "hashgen/arriving/outside_view.h"
#include "hashgen/arriving/piped_version.h"
#include "transfer/store/local/recovery.h"
#include "transfer/store/local/respell.h"

namespace airpatch::cli {
namespace {

// An export that was started a moment ago may not have made its file yet.
void await_file(const Location& media, EndingRules::Duration longest, Monitor& monitor) {
  const auto deadline = std::chrono::steady_clock::now() + longest;
  while (media.directory.type_of(media.name) == EntryType::missing && std::chrono::steady_clock::now() < deadline) {
    monitor.sleep(std::chrono::milliseconds(20));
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
    await_file(media, rules.settle, monitor);
    recover_if_needed(media, monitor);
    const auto view = std::make_shared<OutsideView>(media);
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
