#include "transfer/store/local/package_swap.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/text.h"
#include "hashgen/sidecar_header.h"
#include "transfer/patch/delivery.h"
#include "transfer/store/local/publish.h"
#include "transfer/store/local/spare_sidecar.h"

namespace airpatch {
namespace {

constexpr std::uint64_t kSlowToFreeBytes = 16 * kMiB;

bool is_present(const Location& location) { return location.directory.type_of(location.name) != EntryType::missing; }

}  // namespace

// Stamps and inodes need not survive a reboot, so without an equal identity the content decides.
bool PackageSwap::is_as_before(const Location& media, PackageMember& member) const {
  refresh_status(media.directory.descriptor(), media.name.c_str());
  const auto identity = media.directory.identity_of(media.name);
  if (member.step == MemberStep::add) return !identity;
  if (identity && identity == member.identity_before) return true;
  if (media.directory.type_of(media.name) != EntryType::file) return false;
  IndexOptions options = indexing_.on(member.grid);
  options.save = false;
  const IndexedFile live = open_indexed(media, options, monitor_);
  if (VersionId::of(live.manifest()) != member.before) return false;
  member.identity_before = live.sidecar.identity();
  return true;
}

void PackageSwap::require_all_unchanged() {
  for (PackageMember& member : record_.members) {
    if (member.step == MemberStep::none) continue;
    const auto media = find_marked_member(folder(), member);
    const bool is_prepared = media && (member.step == MemberStep::remove || is_present(prepared_version_of(*media)));
    if (!is_prepared || !is_as_before(*media, member)) throw changed_by_another(folder().label_of(member.path));
  }
}

void PackageSwap::abandon() {
  for (const PackageMember& member : record_.members) {
    const auto media = find_marked_member(folder(), member);
    if (!media) continue;
    const StateLock state(*media, monitor_);
    if (record_.action != PackageAction::discard) state.folder().remove(state_file::kIncoming);
    drop_prepared(state);
  }
  package_.folder().remove(state_file::kPreparing);
}

// False if the file is left alone.
bool PackageSwap::swap(const StateLock& state, PackageMember& member) {
  const Location& media = state.media();
  const Location prepared = prepared_version_of(media);
  if (is_present(member.step == MemberStep::remove ? media : prepared)) {
    // The live name may be missing after a rename that failed on SMB.
    const auto old_identity = state.live_identity();
    if (old_identity && !is_as_before(media, member)) return false;
    if (old_identity && old_identity->size >= kSlowToFreeBytes && replaced_.size() < limits::kMaxHeldOldVersions) {
      replaced_.push_back(media.open());
    }
    if (member.step == MemberStep::remove) {
      media.directory.remove(media.name);
    } else {
      std::optional<FileIdentity> identity = prepared.directory.identity_of(prepared.name);
      publish_ready(state, prepared, [this] { replaced_.clear(); });
      // Only the ctime is the rename's doing. If another program has written already, the sidecar must be stale.
      if (identity) identity->ctime_ns = state.live_identity().value_or(FileIdentity{}).ctime_ns;
      member.identity_after = identity;
    }
  }
  // Before the next swap, so that not even a power cut puts XML ahead of its media.
  media.directory.sync();
  return true;
}

std::vector<std::string> PackageSwap::swap_all() {
  std::vector<std::string> left_alone;
  for (PackageMember& member : record_.members) {
    const auto media = member.step == MemberStep::none ? std::nullopt : find_marked_member(folder(), member);
    if (media && !swap(StateLock(*media, monitor_), member)) left_alone.push_back(member.path);
  }
  replaced_.clear();
  return left_alone;
}

void PackageSwap::install_sidecar(const StateLock& state, const PackageMember& member) const {
  try {
    const Sidecar prepared = Sidecar::load(SidecarStore(state.folder()).location_for(state.media()).open());
    const Location destination = indexing_.store.location_for(state.media());
    SidecarWriter writer(destination);
    writer.put(0, prepared.blocks());
    tidy_after_publishing(state, {writer, destination, prepared.shared_manifest(), *member.identity_after},
                          record_.action == PackageAction::commit ? record_.keep : SIZE_MAX, monitor_);
  } catch (const Error& error) {
    monitor_.note(std::string("the sidecar was not saved: ") + error.what());
  }
}

void PackageSwap::tidy(const StateLock& state, const PackageMember& member) const {
  const Location& media = state.media();
  const bool was_left_alone = is_present(member.step == MemberStep::remove ? media : prepared_version_of(media));
  if (!was_left_alone) {
    if (state.has(state_file::kPreparedUndo)) {
      state.folder().rename(state_file::kPreparedUndo, state.folder(),
                            next_numbered_name(state.folder(), state_file::kPreviousPrefix));
    }
    if (!member.patch.empty()) state.folder().remove(member.patch);
    state.folder().remove(state_file::kIncoming);
    if (member.identity_after) install_sidecar(state, member);
  }
  if (member.step == MemberStep::remove && !was_left_alone) {
    const Location sidecar = indexing_.store.location_for(media);
    if (sidecar.directory.type_of(sidecar.name) == EntryType::file && sidecar.open().starts_with(kSidecarMagic)) {
      sidecar.directory.try_remove(sidecar.name);
      sidecar.directory.try_remove(spare_beside(sidecar).name);
    }
  }
  drop_prepared(state);
}

void PackageSwap::tidy_all(const MemberDone& done) {
  for (const PackageMember& member : record_.members) {
    const auto media = find_marked_member(folder(), member);
    if (!media) continue;
    const StateLock state(*media, monitor_);
    tidy(state, member);
    if (done) done(member);
  }
  for (const PackageMember& member : record_.members) {
    if (member.step == MemberStep::remove || record_.action == PackageAction::discard) {
      remove_emptied_folders(folder(), member.path);
    }
  }
  retire_record();
}

void PackageSwap::retire_record() const {
  using namespace state_file;
  const Directory& records = package_.folder();
  records.remove(kPreparing);
  if (!record_.undone.empty()) records.remove(record_.undone);
  const auto changes = [](const PackageMember& member) { return member.step != MemberStep::none; };
  const bool is_new_commit = record_.action == PackageAction::commit && std::ranges::any_of(record_.members, changes);
  if (is_new_commit) {
    const std::vector<std::string> earlier = numbered_names(records, kCommitPrefix);
    for (std::size_t place = 0; place < earlier.size(); ++place) {
      if (place + 1 >= record_.keep) records.remove(earlier[place]);
    }
  }
  records.sync();
  if (is_new_commit && record_.keep > 0) {
    records.rename(kDecided, records, next_numbered_name(records, kCommitPrefix));
  } else {
    records.remove(kDecided);
  }
  records.sync();
}

void remove_emptied_folders(const Directory& folder, const std::string& path) {
  for (std::size_t end = path.rfind('/'); end != std::string::npos && end > 0; end = path.rfind('/', end - 1)) {
    if (const auto place = find_member(folder, path.substr(0, end))) {
      place->directory.remove_directory_if_empty(place->name);
      if (is_present(*place)) return;
    }
  }
}

void recover_package(const StateLock& package, Monitor& monitor) {
  const Directory& folder = package.media().directory;
  package.tidy_away(state_file::kDraft);
  const PackageStage stage = stage_of_package(folder);
  if (stage == PackageStage::idle) return;
  // A process that was killed may have left either the record or its removal unsynced.
  package.sync();
  const bool is_decided = stage == PackageStage::decided;
  PackageRecord record =
      read_package_record(package.folder().open_file(is_decided ? state_file::kDecided : state_file::kPreparing));
  const IndexOptions indexing;
  PackageSwap swap(package, record, indexing, monitor);
  if (is_decided) {
    for (const std::string& path : swap.swap_all()) {
      monitor.note(printable(folder.label_of(path)) + ": another program has changed it, so it is left as it is");
    }
    // Recovery does not know where sidecars are kept, so it leaves them to the next command that needs one.
    for (PackageMember& member : record.members) member.identity_after.reset();
    swap.tidy_all({});
  } else {
    swap.abandon();
  }
  monitor.note(fmt::format("{}: {} an interrupted {} of the folder", printable(label_of_folder(folder)),
                           is_decided ? "finished" : "dropped", name_of(record.action)));
}

}  // namespace airpatch
