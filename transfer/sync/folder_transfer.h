// Pushes, lists and pulls a folder. Large files go first, one by one, so that the small ones which name them arrive
// last. Those travel together, and whichever of them cannot then goes alone too. For the client's thread.
//
// A file that fails is reported, and the others go on. What would fail them all, such as the network, is thrown.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "transfer/patch/folder_entry.h"
#include "transfer/store/local/served_root.h"
#include "transfer/sync/client.h"

namespace airpatch {

// Paths are from the folder.
struct FolderListener {
  std::function<void(const std::string& path, const TransferReport& report)> done;
  std::function<void(const std::string& path, const Error& error)> failed;
};

struct FolderPush {
  std::string source;  // as the user gave it
  std::string folder;  // on the server: empty, or ending in a slash
  UpdateOptions options;
  bool keeps_times = false;
  std::function<bool(const std::string& name)> is_ignored{};
};

void push_folder(Client& client, const FolderPush& push, const FolderListener& listener, Monitor& monitor);

// Warns if the server is of a release that keeps no modification times.
void check_that_times_are_kept(Client& client, Monitor& monitor);

// In the order of the paths. Nothing from a server of a release that cannot list.
std::optional<std::vector<FolderEntry>> try_to_list(Client& client, const std::string& path, bool is_recursive);
// The same, but such a server is an error.
std::vector<FolderEntry> list_remote(Client& client, const std::string& path, bool is_recursive);

struct FolderPull {
  std::string folder;  // on the server: empty, or ending in a slash
  ServedRoot target;
  std::string missing_folders;  // that a dry run has not made in `target`: empty, or ending in a slash
  UpdateOptions options;
};

// Fetches what `listing` names. Whatever that is, nothing is written outside the target.
void pull_folder(Client& client, const FolderPull& pull, const std::vector<FolderEntry>& listing,
                 const FolderListener& listener, Monitor& monitor);

}  // namespace airpatch
