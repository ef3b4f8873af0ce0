// What a client asks of a whole folder.
#include "transfer/protocol/package_messages.h"
#include "transfer/sync/client.h"

namespace airpatch {

std::optional<Bytes> Client::ask_about_folder(const Request& request) {
  std::optional<Bytes> answer;
  try_exchange(request, [&](Channel& channel) { answer = receive_folder_answer(channel); });
  return answer;
}

std::optional<PackageStatus> Client::package_status(const std::string& folder) {
  Request request{Operation::status, folder, {}, {}};
  request.is_of_package = true;
  const auto answer = ask_about_folder(request);
  return answer ? std::optional(decode_package_status(*answer, server_.text())) : std::nullopt;
}

PackageOutcome Client::operate_on_package(Operation operation, const std::string& folder,
                                          const UpdateOptions& options) {
  Request request{operation, folder, options, {}};
  request.is_of_package = true;
  if (const auto answer = ask_about_folder(request)) return decode_package_outcome(*answer, server_.text());
  throw Error(ErrorKind::refused, server_.text(),
              "its release of airpatch cannot " + std::string(name_of(operation)) +
                  " a folder, so nothing was changed; upgrade it, or name the files one by one");
}

PruneReport Client::prune(const std::string& folder, bool dry_run) {
  const auto answer = ask_about_folder({Operation::prune, folder, {.dry_run = dry_run}, {}});
  if (answer) return decode_prune_report(*answer, server_.text());
  throw Error(ErrorKind::refused, server_.text(), "its release of airpatch cannot prune, so nothing was removed");
}

}  // namespace airpatch
