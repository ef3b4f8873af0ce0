#include "service/fanout/version_recorder.h"

#include <algorithm>

#include "common/limits.h"
#include "common/text.h"
#include "service/fanout/distance.h"
#include "service/fanout/scope.h"
#include "transfer/store/local/live_file.h"

namespace airpatch::fanout {
namespace {

// A file that is removed and copied in again within this time keeps its count of changed bytes.
constexpr Time kMissingFileTime = std::chrono::hours(1);

}  // namespace

VersionRecorder::Known VersionRecorder::known_of(const std::string& path) {
  const std::lock_guard lock(mutex_);
  const FileRecord* record = records_.find(path);
  if (record == nullptr) return {};
  const auto held = sidecars_.find(path);
  return {record->live(), record->identity, held == sidecars_.end() ? nullptr : held->second};
}

void VersionRecorder::record(const std::string& path, const Finding& finding) {
  FileRecord* record = records_.find(path);
  if (record == nullptr && records_.files().size() >= limits::kMaxFollowedFiles) {
    if (std::exchange(has_warned_of_limit_, true)) return;
    observer_.warned(printable(path) + ": it is past the limit of " + std::to_string(limits::kMaxFollowedFiles) +
                     " followed files, so it and any further ones reach no site");
    return;
  }
  bool must_reach_all = finding.is_urgent;
  if (record == nullptr || record->live().content != finding.content) {
    const bool is_same_file = record != nullptr && record->identity == finding.identity;
    const bool went_back = record != nullptr && !is_same_file && finding.is_rollback;
    if (went_back && !record->has_standing(finding.content)) {
      // The history cannot tell which copies this rollback withdraws, so it counts for all of them.
      must_reach_all = true;
      record->history.back().is_taken_back = true;
    }
    // At least 1, since a cut or a reordering may bring no new byte.
    record = &records_.advance(path, finding.content, std::max<std::uint64_t>(finding.distance, 1));
    // The same bytes on another grid take nothing back.
    if (is_same_file) record->history[record->history.size() - 2].is_taken_back = false;
  }
  record->way_back = finding.way_back;
  const bool was_staged_as_urgent = record->urgent_stage == finding.content.root;
  if (was_staged_as_urgent) record->urgent_stage.reset();
  Version& version = record->history.back().version;
  if (must_reach_all || was_staged_as_urgent) version.urgent_number = version.number;
  record->identity = finding.identity;
  record->is_present = true;
  record->is_in_doubt = false;
  record->missing_since.reset();

  sidecars_.erase(path);
  if (finding.sidecar && sidecars_.size() == limits::kMaxHeldSidecars) sidecars_.erase(sidecars_.begin());
  if (finding.sidecar) sidecars_[path] = finding.sidecar;
  // Before any site hears of it. A change of our own is saved durably, since the disk cannot tell that it was urgent.
  records_.save(path, finding.is_ours);
  registry_.publish(path);
}

void VersionRecorder::changed(const FileChange& change, Monitor& monitor) {
  const std::string path = normal_relative_path(change.path);
  const Outcome& outcome = change.outcome;
  std::unique_lock lock(mutex_);
  if (!registry_.is_followed(path)) return;
  if (outcome.mode == Mode::staged || outcome.mode == Mode::discarded) {
    FileRecord* record = records_.find(path);
    if (record == nullptr || (!change.urgent && !record->urgent_stage)) return;
    record->urgent_stage = change.urgent ? std::optional(outcome.version.root) : std::nullopt;
    records_.save(path, true);
    return;
  }
  lock.unlock();

  const Location media = root_.locate(path);
  const auto identity = media.directory.identity_of(media.name);
  if (!identity) return;
  // Files that come by the thousand cannot each wait for the records to be synced, and a look at the disk finds them.
  Finding finding{outcome.version, *identity,     outcome.changed_bytes,
                  nullptr,         change.urgent, change.urgent || !change.unlocked_after};
  // If we had missed a change before this one, the outcome does not tell the whole distance.
  if (const Known known = known_of(path); known.live && known.identity != change.before) {
    const IndexedFile now = open_indexed(media, root_.indexing, monitor);
    finding.distance = std::max(finding.distance, changed_bytes_since(known.live->content, known.sidecar.get(), media,
                                                                      now, root_.indexing, monitor));
  }
  finding.sidecar = hold_sidecar(media, root_.indexing.store);
  finding.is_rollback = change.operation == Operation::rollback;
  finding.way_back = way_back_of(media);
  lock.lock();
  if (!change.unlocked_after || look_at(root_, path) == change.unlocked_after) record(path, finding);
}

void VersionRecorder::examine(const std::string& path, Monitor& monitor) {
  Finding finding;
  const Known known = known_of(path);
  if (!is_folder_path(path)) {
    const Location media = root_.locate(path);
    // Before indexing replaces it.
    const auto old_sidecar = known.sidecar ? known.sidecar : hold_sidecar(media, root_.indexing.store);
    const IndexedFile now = open_recovered(media, root_.indexing, monitor);
    finding = {VersionId::of(now.manifest()), now.sidecar.identity(), 0, hold_sidecar(media, root_.indexing.store)};
    finding.way_back = way_back_of(media);
    if (known.live && known.live->content != finding.content) {
      guard_(path, finding.content, monitor);
      finding.distance =
          changed_bytes_since(known.live->content, old_sidecar.get(), media, now, root_.indexing, monitor);
    }
  }
  const std::lock_guard lock(mutex_);
  if (const FileRecord* before = records_.find(path))
    finding.is_rollback = std::ranges::count(before->way_back, finding.content) > 0;
  // Otherwise a push has overtaken us, and what we have read would be published after it.
  if (look_at(root_, path) == finding.identity) record(path, finding);
}

void VersionRecorder::note_missing(const std::set<std::string>& followed, const Listing& listing) {
  const Time now = steady_time();
  std::set<std::string> expired;
  const auto check = [&](const std::string& path, FileRecord& record) {
    // It may have been pushed since the listing was made.
    if (listing.contains(path) || (record.is_present && look_at(root_, path))) return;
    if (std::exchange(record.is_present, false)) registry_.withdraw(path);
    sidecars_.erase(path);  // which would keep the space of one that was deleted too
    record.missing_since = record.missing_since.value_or(now);
    if (now - *record.missing_since > kMissingFileTime) expired.insert(path);
  };
  for (const std::string& path : followed) for_each_covered(records_.files(), path, check);
  for (const std::string& path : expired) {
    records_.forget(path);
    registry_.withdraw(path);
  }
}

void VersionRecorder::look_around(ChangePoller& poller, Monitor& monitor) {
  std::unique_lock lock(mutex_);
  const std::set<std::string> followed = registry_.followed_paths();
  lock.unlock();
  const Listing& listing = poller.list(followed);

  std::vector<std::pair<const Listing::value_type*, bool>> suspects;  // and whether each is new
  lock.lock();
  note_missing(followed, listing);
  for (const auto& entry : listing) {
    FileRecord* record = records_.find(entry.first);
    if (record == nullptr && has_warned_of_limit_ && records_.files().size() >= limits::kMaxFollowedFiles) continue;
    if (record == nullptr || record->identity != entry.second.identity || record->is_in_doubt) {
      suspects.emplace_back(&entry, record == nullptr);
    } else if (!std::exchange(record->is_present, true)) {
      record->missing_since.reset();
      registry_.publish(entry.first);
    }
  }
  lock.unlock();
  for (const auto& [entry, is_new] : suspects) {
    const std::string& path = entry->first;
    poller.consider(path, entry->second, is_new, [&] { examine(path, monitor); });
  }
}

}  // namespace airpatch::fanout
