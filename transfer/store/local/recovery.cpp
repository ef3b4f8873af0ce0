#include "transfer/store/local/recovery.h"

#include "common/reserved_names.h"
#include "common/text.h"
#include "transfer/store/local/journal.h"
#include "transfer/store/local/new_files.h"
#include "transfer/store/local/publish.h"

namespace airpatch {

void recover(const StateLock& state, Monitor& monitor) {
  using namespace state_file;
  recover_journal(state, monitor);
  if (state.has(kReady) && !state.live_identity()) {
    publish_ready(state, {});
    state.sync();
    state.folder().remove(kIncoming);
    monitor.note(printable(state.label()) +
                 ": it was missing after an interrupted update; the new version is in place");
  } else if (state.has(kReady)) {
    // The old version stands, and the next try can resume from this.
    state.has(kIncoming) ? state.folder().remove(kReady) : state.folder().rename(kReady, state.folder(), kIncoming);
  }
  state.folder().remove(kUndo);
  state.folder().remove(kClone);
  // A crash in the final rename can leave both names on some file systems. Resuming must not write to the live file.
  const auto incoming = state.folder().identity_of(kIncoming);
  const auto live = state.live_identity();
  if (incoming && live && incoming->inode == live->inode) state.folder().remove(kIncoming);
}

void recover_if_needed(const Location& media, Monitor& monitor) {
  const auto folder = find_state_folder(media);
  const auto has = [&](const std::string& name) { return folder && folder->type_of(name) != EntryType::missing; };
  if (has(state_file::kJournal) || (has(state_file::kReady) && !media.directory.identity_of(media.name))) {
    recover(StateLock(media, monitor), monitor);
  }
}

void recover_tree(const Directory& root, Monitor& monitor) {
  const auto reporting_errors = [&](const auto& work) {
    try {
      work();
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::interrupted) throw;
      monitor.note(std::string("cannot recover ") + error.what());
    }
  };
  const auto recover_folder = [&](const Location& state) {
    const auto folder = state.directory.find_directory(state.name);
    if (!folder) return;
    for (const DirectoryEntry& entry : folder->list()) {
      if (entry.type == EntryType::directory)
        reporting_errors([&] { recover_if_needed({state.directory, entry.name}, monitor); });
    }
  };
  walk_tree(
      root,
      [&](const Location& location, EntryType type, const std::string&) {
        if (is_unfinished_new_file(location.name)) location.directory.try_remove(location.name);
        if (type != EntryType::directory || !is_reserved_folder_name(location.name)) return true;
        reporting_errors([&] { recover_folder(location); });
        return false;
      },
      [&](const Error& error) { monitor.note(std::string("skipped ") + error.what()); });
}

}  // namespace airpatch
