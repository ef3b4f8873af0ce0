#include "transfer/sync/folder_transfer.h"

#include <set>
#include <unordered_set>

#include "common/pending_file.h"
#include "common/text.h"
#include "transfer/protocol/folder_messages.h"
#include "transfer/store/local/folder_store.h"
#include "transfer/store/local/new_files.h"
#include "transfer/store/local/operands.h"
#include "transfer/store/local/respell.h"
#include "transfer/sync/small_receiver.h"

namespace airpatch {
namespace {

// Which files have had their turn, through any number of tries.
class FolderProgress {
 public:
  FolderProgress(const FolderListener& listener, Monitor& monitor) : listener_(listener), monitor_(monitor) {}

  [[nodiscard]] bool has_ended(const std::string& path) const { return ended_.contains(path); }

  template <class Step>
  void attempt(const std::string& path, Step step) {
    try {
      step();
    } catch (const Error& error) {
      if (would_fail_every_file(error)) throw;
      listener_.failed(path, error);
    }
  }

  template <class Transfer>
  void alone(const std::string& path, Transfer transfer) {
    if (ended_.insert(path).second) attempt(path, [&] { listener_.done(path, transfer()); });
  }

  void begin_together(std::uint64_t bytes) {
    start_ = std::chrono::steady_clock::now();
    meter_.emplace(monitor_, Phase::transferring, bytes);
  }

  // Traffic is counted for the connection and not for each file, so a file is given the bytes that it needed.
  void answered(const std::string& path, const SmallAnswer& answer, std::uint64_t Traffic::* direction) {
    if (!ended_.insert(path).second) return;
    if (answer.error) {
      listener_.failed(path, *answer.error);
      return;
    }
    TransferReport report{answer.outcome, {}, std::chrono::duration<double>(Clock::now() - start_).count()};
    if (answer.outcome.changed_bytes > 0) report.traffic.*direction = answer.outcome.version.bytes;
    listener_.done(path, report);
    meter_->advance(answer.outcome.version.bytes);
  }

 private:
  using Clock = std::chrono::steady_clock;

  const FolderListener& listener_;
  Monitor& monitor_;
  std::unordered_set<std::string> ended_;
  Clock::time_point start_;
  std::optional<Meter> meter_;
};

// A link that keeps breaking may never carry a whole batch, and yet carry the files one by one.
bool exchange_batches(Client& client, const Request& request, const std::function<void(Channel&)>& converse,
                      Monitor& monitor) {
  unsigned connections = 0;
  try {
    return client.try_exchange(request, [&](Channel& channel) {
      ++connections;
      converse(channel);
    });
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::network || connections < 2) throw;
    monitor.note(std::string(error.what()) + "; going on file by file");
    return true;
  }
}

void warn_of_earlier_release(const Client& client, const std::string& consequence, Monitor& monitor) {
  monitor.note(client.server().text() + " is of an earlier release, so " + consequence);
}

const std::string kTimesAreLost = "modification times are not kept";

struct SourceTree {
  std::vector<std::string> large;
  std::vector<std::string> small;
  std::uint64_t small_bytes = 0;
  std::set<std::string> empty_folders;  // those with nothing in them that is sent
};

SourceTree survey(const Directory& root, const FolderPush& push, const FolderListener& listener, Monitor& monitor) {
  SourceTree tree;
  tree.empty_folders.insert("");
  const auto fill_parent = [&](const std::string& path) {
    const std::size_t slash = path.rfind('/');
    tree.empty_folders.erase(slash == std::string::npos ? "" : path.substr(0, slash));
  };
  const auto add_file = [&](const Location& file, const std::string& path) {
    monitor.check();
    const std::uint64_t bytes = file.directory.identity_of(file.name).value_or(FileIdentity{}).size;
    const bool is_small = bytes < limits::kSmallFileBytes;
    (is_small ? tree.small : tree.large).push_back(path);
    tree.small_bytes += is_small ? bytes : 0;
    fill_parent(path);
  };
  const auto add_folder = [&](const std::string& path) {
    tree.empty_folders.insert(path);
    fill_parent(path);
  };
  const auto fail = [&](const std::string& path, const Error& error) {
    tree.empty_folders.erase(path);
    listener.failed(path, error);
  };
  walk_media(root, {add_file, fail, add_folder, push.is_ignored}, monitor);
  return tree;
}

void remove_unfinished_new_files(const Directory& folder) {
  for (const DirectoryEntry& entry : folder.list()) {
    if (is_unfinished_new_file(entry.name)) folder.try_remove(entry.name);
  }
}

}  // namespace

void push_folder(Client& client, const FolderPush& push, const FolderListener& listener, Monitor& monitor) {
  const Directory root = Directory::open(push.source);
  SourceTree tree = survey(root, push, listener, monitor);
  FolderProgress progress(listener, monitor);
  const auto push_alone = [&](const std::string& path) {
    progress.alone(path, [&] {
      return client.push(Location::beneath(root, path, false), push.folder + path, push.options, push.keeps_times);
    });
  };
  for (const std::string& path : tree.large) push_alone(path);

  FolderStore store({root, {}});
  const std::unique_ptr<SmallFiles> source = store.small_files(monitor);
  const bool folder_has_twin = has_twin({root, "any"}, push.folder + "any");
  const auto answered = [&](const std::string& path, const SmallAnswer& answer) {
    if (tree.empty_folders.erase(path) == 0) {
      progress.answered(path, answer, &Traffic::sent);
    } else if (answer.error) {
      listener.failed(path, *answer.error);
    }
  };
  const auto push_together = [&](Channel& channel) {
    std::vector<SmallOffer> entries;
    const auto add = [&](const std::string& path, bool is_folder) {
      entries.push_back({path, is_folder, folder_has_twin || source->has_other_spelling(path)});
    };
    for (const std::string& path : tree.empty_folders) add(path, true);
    for (const std::string& path : tree.small) {
      if (!progress.has_ended(path)) add(path, false);
    }
    send_small_files(channel, {*source, "", push.keeps_times}, entries, answered);
  };
  if (tree.small.empty() && tree.empty_folders.empty() && !push.keeps_times) return;
  progress.begin_together(tree.small_bytes);
  Request request{Operation::push_folder, push.folder, push.options, {}};
  request.exact_name = folder_has_twin;
  if (!exchange_batches(client, request, push_together, monitor)) {
    if (push.keeps_times) warn_of_earlier_release(client, kTimesAreLost, monitor);
    if (!tree.empty_folders.empty()) warn_of_earlier_release(client, "empty folders are left out", monitor);
  }
  for (const std::string& path : tree.small) push_alone(path);
}

void check_that_times_are_kept(Client& client, Monitor& monitor) {
  const auto offer_nothing = [](Channel& channel) {
    channel.send(MessageType::small_offers, encode(SmallOffers{{}, true}));
    channel.expect(MessageType::small_answers);
  };
  if (client.try_exchange({Operation::push_folder, "", {.dry_run = true}, {}}, offer_nothing)) return;
  warn_of_earlier_release(client, kTimesAreLost, monitor);
}

std::optional<std::vector<FolderEntry>> try_to_list(Client& client, const std::string& path, bool is_recursive) {
  std::vector<FolderEntry> entries;
  const auto take_pages = [&](Channel& channel) {
    entries.clear();
    for (bool is_last = false; !is_last;) {
      ListingPage page = decode_listing(channel.expect(MessageType::listing), channel.peer());
      is_last = page.is_last;
      std::ranges::move(page.entries, std::back_inserter(entries));
      if (entries.size() > limits::kMaxListedEntries) {
        throw Error(ErrorKind::input, channel.peer(),
                    "the folder is past the limit of " + std::to_string(limits::kMaxListedEntries) + " entries");
      }
    }
  };
  Request request{Operation::list, path, {}, {}};
  request.is_recursive = is_recursive;
  if (!client.try_exchange(request, take_pages)) return std::nullopt;
  std::ranges::stable_sort(entries, {}, &FolderEntry::path);
  return entries;
}

std::vector<FolderEntry> list_remote(Client& client, const std::string& path, bool is_recursive) {
  if (auto entries = try_to_list(client, path, is_recursive)) return std::move(*entries);
  throw Error(ErrorKind::refused, client.server().text(),
              "its release of airpatch cannot list a folder; upgrade it, or pull the files by name");
}

void pull_folder(Client& client, const FolderPull& pull, const std::vector<FolderEntry>& listing,
                 const FolderListener& listener, Monitor& monitor) {
  const bool dry_run = pull.options.dry_run;
  const auto locate = [&](const FolderEntry& entry, const std::string& below) -> Location {
    require_plain_path(entry.path);
    std::string path = pull.missing_folders + entry.path;
    if (!entry.has_twin) path = respell(pull.target.folder, path, monitor);
    try {
      return pull.target.locate(path + below, !dry_run);
    } catch (const Error& error) {
      if (!dry_run || error.cause() != ENOENT) throw;
      return {pull.target.folder, random_temporary_name()};  // which is just as missing
    }
  };
  FolderProgress progress(listener, monitor);
  const auto pull_alone = [&](const FolderEntry& entry) {
    progress.alone(entry.path, [&] { return client.pull(pull.folder + entry.path, locate(entry, ""), pull.options); });
    if (client.bases() != nullptr && entry.bytes >= limits::kLeastBaseBytes) client.bases()->changed(entry.path);
  };

  if (!dry_run) remove_unfinished_new_files(pull.target.folder);
  std::vector<const FolderEntry*> small;
  std::uint64_t small_bytes = 0;
  for (const FolderEntry& entry : listing) {
    if (entry.error) listener.failed(entry.path, *entry.error);
    if (entry.kind == FolderEntry::Kind::folder && !dry_run) {
      progress.attempt(entry.path, [&] { remove_unfinished_new_files(locate(entry, "/any").directory); });
    }
    if (entry.kind != FolderEntry::Kind::live) continue;
    if (entry.bytes >= limits::kSmallFileBytes) {
      pull_alone(entry);
    } else {
      small.push_back(&entry);
      small_bytes += entry.bytes;
    }
  }
  if (small.empty()) return;

  FolderStore store(pull.target);
  const FileService files(store, {pull.options.keep});
  const FileRequest each{{}, Operation::push, pull.missing_folders};
  const AnswerListener answered = [&](const std::string& path, const SmallAnswer& answer) {
    progress.answered(path, answer, &Traffic::received);
  };
  progress.begin_together(small_bytes);
  const auto pull_together = [&](Channel& channel) {
    receive_small_files(channel, files, each, pull.options, answered, monitor);
  };
  exchange_batches(client, {Operation::pull_folder, pull.folder, {}, {}}, pull_together, monitor);
  for (const FolderEntry* entry : small) pull_alone(*entry);
}

}  // namespace airpatch
