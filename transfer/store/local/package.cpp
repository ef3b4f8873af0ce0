#include "transfer/store/local/package.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "common/file_system.h"
#include "common/text.h"
#include "transfer/store/local/live_file.h"
#include "transfer/store/local/package_scan.h"
#include "transfer/store/local/package_swap.h"
#include "transfer/store/local/recovery.h"
#include "transfer/store/local/swap_order.h"

namespace airpatch {
namespace {

// For what must not stop halfway, whatever becomes of whoever asked for it.
class UnstoppableMonitor : public Monitor {
 public:
  explicit UnstoppableMonitor(Monitor& owner) : owner_(owner) {}
  void note(const std::string& message) override { owner_.note(message); }

 private:
  Monitor& owner_;
};

class PackageChanger {
 public:
  PackageChanger(const Directory& folder, const PackageChange& change, const IndexOptions& indexing, Monitor& monitor)
      : folder_(folder),
        change_(change),
        indexing_(indexing),
        monitor_(monitor),
        unstoppable_(monitor),
        label_(label_of_folder(folder)),
        record_{.action = change.action, .time = std::time(nullptr), .keep = change.options.keep} {}

  PackageOutcome run() {
    try {
      change_together();
    } catch (const Error& error) {
      if (change_.action != PackageAction::discard || !error.is_disk_full()) throw;
      package_.reset();
      discard_singly();
    }
    PackageOutcome outcome{change_.action, record_.version};
    outcome.files.reserve(record_.members.size());
    for (PackageMember& member : record_.members) {
      outcome.files.push_back({std::move(member.path), std::move(member.outcome)});
    }
    return outcome;
  }

 private:
  void change_together() {
    recover_package(package_.emplace(package_of(folder_), monitor_), monitor_);
    list_members();
    try {
      prepare_and_decide();
    } catch (...) {
      abandon();
      throw;
    }
    finish();
  }

  void list_members() {
    record_.members.clear();
    change_.action == PackageAction::rollback ? list_last_commit() : list_waiting_files();
    if (!record_.version.hex().starts_with(change_.options.expected_version)) {
      throw refusal(fmt::format("{} is version {}, not {}",
                                change_.action == PackageAction::rollback ? "its last commit" : "what is staged",
                                record_.version.hex(), printable(change_.options.expected_version)));
    }
    for (const PackageMember& member : record_.members) change_.admit(member.path);
  }

  void list_waiting_files() {
    const auto unreadable = [](const Error& error) {
      // Any other may hide a part of the package.
      if (std::string_view(error.what()).find("lost+found: ") == std::string_view::npos) throw Error(error);
    };
    const std::vector<WaitingFile> files = find_waiting_files(folder_, unreadable);
    const std::optional<Digest> version = staged_version_of(files);
    const bool commits = change_.action == PackageAction::commit;
    if (commits ? !version : files.empty()) throw Error(ErrorKind::refused, label_, "no version is staged in it");
    record_.version = version.value_or(Digest());
    for (const WaitingFile& file : files) {
      if (commits && !file.staged) {
        throw refusal("the transfer of " + printable(file.path) + " is unfinished; finish it, or discard that file");
      }
      record_.members.push_back({.path = file.path, .after = file.staged.value_or(VersionId())});
    }
  }

  void list_last_commit() {
    const std::vector<std::string> names = numbered_names(package_->folder(), state_file::kCommitPrefix);
    if (names.empty()) throw Error(ErrorKind::refused, label_, "no commit of this folder is kept");
    record_.undone = names.front();
    const PackageRecord commit = read_package_record(package_->folder().open_file(record_.undone));
    record_.version = commit.version;
    for (const PackageMember& member : commit.members) {
      if (member.step == MemberStep::none) continue;
      const MemberStep step = member.step == MemberStep::add ? MemberStep::remove : MemberStep::replace;
      record_.members.push_back({member.path, step, member.grid, member.after, member.before});
    }
  }

  void prepare_and_decide() {
    // 1. List the files, so that recovery can find whatever is prepared.
    save_package_record(*package_, state_file::kPreparing, record_);

    // 2. Mark each file, and build and prove its new version beside it. No live file changes.
    std::vector<int> places;
    places.reserve(record_.members.size());
    for (PackageMember& member : record_.members) {
      monitor_.check();
      places.push_back(prepare(member));
    }
    put_in_order(places);
    PackageSwap(*package_, record_, indexing_, monitor_).require_all_unchanged();
    monitor_.check();

    // 3. Decide. Once this record is durable, recovery finishes the change instead of dropping it.
    save_package_record(*package_, state_file::kDecided, record_);
  }

  // Returns its place in the order of swaps.
  int prepare(PackageMember& member) {
    const auto media = find_member(folder_, member.path);
    member.outcome = {change_.action == PackageAction::discard ? Mode::discarded : Mode::unchanged, member.after};
    if (member.step == MemberStep::remove && !(media && media->directory.identity_of(media->name))) {
      member.step = MemberStep::none;
      member.outcome.mode = Mode::removed;
      return 0;
    }
    if (!media) throw refusal(printable(member.path) + " has been deleted");
    change_.clear_the_way(member.path);
    StateLock state(*media, monitor_);
    // Waiting for it while this folder's lock is held could be mutual.
    if (marking_package(*media)) throw refusal(printable(member.path) + " is being changed with another folder");
    recover(state, monitor_);
    mark_member(state, member);
    if (change_.action == PackageAction::discard) {
      require_same_staged(LiveFile(std::move(state), indexing_, monitor_), member);
      member.patch = state_file::kStaged;
      return 0;
    }

    LiveFile file(std::move(state), indexing_, monitor_);
    change_.action == PackageAction::commit ? prepare_commit(file, member) : prepare_rollback(file, member);
    if (member.step == MemberStep::none) return 0;
    if (const std::string_view obstacle = obstacle_to_replacing(*media); !obstacle.empty()) {
      throw refusal(fmt::format("{} cannot be replaced, because {}", printable(member.path), obstacle));
    }
    // What a rollback removes goes last, and there documents go ahead of their media.
    const bool removes = member.step == MemberStep::remove;
    const File content = removes ? media->open() : prepared_version_of(*media).open();
    const int role = static_cast<int>(role_in_package(media->name, content));
    return removes ? 2 * static_cast<int>(PackageRole::asset_map) + 1 - role : role;
  }

  void require_same_staged(const LiveFile& file, const PackageMember& member) const {
    // A plain discard also takes what is damaged, or has just arrived.
    if (change_.action == PackageAction::discard && change_.options.expected_version.empty()) return;
    if (file.staged_version().value_or(VersionId()) == member.after) return;
    throw refusal(printable(member.path) + " has just been staged again, or is no longer staged");
  }

  void prepare_commit(LiveFile& file, PackageMember& member) {
    require_same_staged(file, member);
    UpdateOptions options = change_.options;
    options.expected_version.clear();
    take(file.prepare_commit(options), member);
  }

  void prepare_rollback(LiveFile& file, PackageMember& member) {
    const IndexedFile* live = file.current(GridRequest::exactly(member.grid));
    if (live == nullptr) throw refusal(printable(member.path) + " has been deleted since the commit");
    const VersionId version = VersionId::of(live->manifest());
    if (member.step == MemberStep::replace && version == member.after) {
      member.step = MemberStep::none;  // it has been rolled back by itself
    } else if (version != member.before) {
      throw refusal(printable(member.path) + " has changed since the commit; roll that file back first");
    } else if (member.step == MemberStep::remove) {
      member.identity_before = live->sidecar.identity();
      member.outcome = {Mode::removed, {}};
    } else {
      UpdateOptions options = change_.options;
      options.expected_version = member.after.root.hex();
      take(file.prepare_rollback(options), member);
    }
  }

  void take(AppliedPatch prepared, PackageMember& member) {
    const Mode mode = prepared.outcome.mode;
    member.step = mode == Mode::unchanged ? MemberStep::none
                  : mode == Mode::full    ? MemberStep::add
                                          : MemberStep::replace;
    member.grid = prepared.header.grid;
    member.before = prepared.header.base;
    member.patch = std::move(prepared.name);
    member.identity_before = prepared.base_identity;
    member.outcome = std::move(prepared.outcome);
    member.outcome.edits.truncate(edits_left_);
    member.outcome.edits.edits.shrink_to_fit();
    edits_left_ -= member.outcome.edits.edits.size();
  }

  // Among equals the deeper file goes first, as AS-02's version files name the essence in the folders below them.
  void put_in_order(const std::vector<int>& places) {
    std::vector<std::size_t> order(places.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](std::size_t index) {
      const PackageMember& member = record_.members[index];
      const auto depth = std::ranges::count(member.path, '/');
      return std::pair(places[index], member.step == MemberStep::remove ? depth : -depth);
    });
    std::vector<PackageMember> members;
    members.reserve(order.size());
    for (const std::size_t index : order) members.push_back(std::move(record_.members[index]));
    record_.members = std::move(members);
  }

  void abandon() {
    try {
      // Only its last sync can have failed, and nobody has acted on it, since we hold the lock.
      package_->folder().remove(state_file::kDecided);
      package_->folder().sync();
      PackageSwap(*package_, record_, indexing_, unstoppable_).abandon();
    } catch (const Error& error) {
      monitor_.note(std::string("tidying up failed, and is left to the next command: ") + error.what());
    }
  }

  void finish() {
    PackageSwap swap(*package_, record_, indexing_, unstoppable_);
    // 4. Swap, media first.
    const std::vector<std::string> left_alone = swap_with_a_second_try(swap);

    // 5. Keep the ways back, and free the files. The package is new and durable, so nothing here may fail the change.
    const PackageMember* next = record_.members.data();
    const auto tell_up_to = [&](const PackageMember* end) {
      for (; next < end; ++next) {
        if (std::ranges::find(left_alone, next->path) != left_alone.end()) continue;
        change_.changed(next->path, next->identity_before, next->outcome);
      }
    };
    try {
      swap.tidy_all([&](const PackageMember& member) { tell_up_to(&member + 1); });
    } catch (const Error& error) {
      monitor_.note(std::string("the folder is updated, but tidying up failed: ") + error.what());
    }
    tell_up_to(record_.members.data() + record_.members.size());
    if (left_alone.empty()) return;
    throw Error(ErrorKind::refused, folder_.label_of(left_alone.front()),
                "another program changed it at the last moment, so it is left alone; the other files have changed");
  }

  std::vector<std::string> swap_with_a_second_try(PackageSwap& swap) {
    try {
      return swap.swap_all();
    } catch (const Error& error) {
      monitor_.note(std::string(error.what()) + "; trying again");
    }
    try {
      return swap.swap_all();
    } catch (const Error& error) {
      throw Error(error.kind(), fmt::format("{}; the {} of {} is under way, and the next command on it finishes it",
                                            error.what(), name_of(change_.action), printable(label_)));
    }
  }

  // Discarding is how room is made, so it cannot depend on room for a record.
  void discard_singly() {
    list_members();
    for (PackageMember& member : record_.members) {
      {
        LiveFile file(Location::beneath(folder_, member.path, false), indexing_, monitor_);
        require_same_staged(file, member);
        member.outcome = file.discard();
        change_.changed(member.path, file.live_identity(), member.outcome);
      }
      remove_emptied_folders(folder_, member.path);
    }
  }

  [[nodiscard]] Error refusal(const std::string& reason) const {
    return {ErrorKind::refused, label_, "nothing was changed: " + reason};
  }

  const Directory& folder_;
  const PackageChange& change_;
  const IndexOptions& indexing_;
  Monitor& monitor_;
  UnstoppableMonitor unstoppable_;
  const std::string label_;
  std::optional<StateLock> package_;
  PackageRecord record_;
  std::size_t edits_left_ = limits::kMaxPackageEdits;
};

}  // namespace

PackageOutcome change_package(const Directory& folder, const PackageChange& change, const IndexOptions& indexing,
                              Monitor& monitor) {
  // Before this folder's lock is taken, since it may have to wait for that of a folder above or below.
  recover_tree(folder, monitor, Recovery::for_writing);
  return PackageChanger(folder, change, indexing, monitor).run();
}

}  // namespace airpatch
