#include "transfer/bases/index_keeper.h"

#include <algorithm>

#include "common/file_system.h"
#include "hashgen/sidecar_header.h"
#include "transfer/store/local/spare_sidecar.h"

namespace airpatch {
namespace {

constexpr std::chrono::milliseconds kLookEvery{500};
// A walk is followed by a rest 100 times as long, so that it takes 1% of a core. inotify misses what other machines
// write to a share.
constexpr int kRestsPerWalk = 100;
constexpr std::chrono::seconds kLeastRestIfDeaf{5};
constexpr std::chrono::seconds kLeastRest{60};

// A file can get a sidecar on another grid without changing, so the index's stamp covers its sidecars too.
FileIdentity with_sidecars(FileIdentity identity, const Location& stored) {
  for (const Location& sidecar : {stored, spare_beside(stored)}) {
    identity.ctime_ns ^= sidecar.directory.identity_of(sidecar.name).value_or(FileIdentity()).mtime_ns;
  }
  return identity;
}

// Only a look at the file tells whether a sender of this release would cut it otherwise.
bool may_be_on_an_earlier_grid(const Location& stored) {
  try {
    const GridKind kind = read_sidecar_header(stored.open()).grid.kind;
    return kind == GridKind::content || kind == GridKind::first_klv;
  } catch (const Error&) {
    return false;
  }
}

}  // namespace

IndexKeeper::IndexKeeper(const ServedRoot& root, const BaseSettings& settings, BaseIndex& index, const BusyFiles& busy,
                         Monitor& monitor)
    : root_(root), settings_(settings), index_(index), busy_(busy), monitor_(monitor) {
  if (settings.read_after) {
    reader_.emplace(root, busy, *settings.read_after, [this](const std::string& path) { changed(path); }, monitor);
  }
  if (settings.is_served) thread_ = std::thread([this] { run(); });
}

IndexKeeper::~IndexKeeper() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  wakes_.notify_all();
  if (thread_.joinable()) thread_.join();
}

void IndexKeeper::changed(const std::string& path) {
  const std::scoped_lock lock(mutex_);
  changed_.insert(path);
}

// The patience counts from the first wait, or else every file of a push would wait for the same long walk.
void IndexKeeper::catch_up(std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  if (!thread_.joinable()) thread_ = std::thread([this] { run(); });
  if (!awaited_since_) awaited_since_ = Clock::now();
  is_wanted_ = true;
  wakes_.notify_all();
  const Clock::time_point deadline = *awaited_since_ + patience;
  wakes_.wait_until(lock, deadline, [this, next = looks_begun_ + 1] { return looks_ended_ >= next; });
}

void IndexKeeper::run() {
  tracker_.emplace(FolderTracker::Options{IgnoredNames(), settings_.is_served, true},
                   static_cast<FolderPolicy&>(*this));
  for (std::unique_lock lock(mutex_); !stopping_;) {
    const std::set<std::string> changed = std::exchange(changed_, {});
    const bool is_wanted = std::exchange(is_wanted_, false);
    ++looks_begun_;
    lock.unlock();
    try {
      look(changed, is_wanted);
    } catch (const std::exception& error) {
      if (!stopping_) monitor_.note(error.what());
    }
    lock.lock();
    ++looks_ended_;
    awaited_since_.reset();
    wakes_.notify_all();
    wakes_.wait_for(lock, kLookEvery, [this] { return stopping_ || is_wanted_; });
  }
}

void IndexKeeper::look(const std::set<std::string>& changed, bool is_wanted) {
  const bool is_idle = !is_wanted && !busy_.any();
  if (is_idle) index_.tidy();
  const bool lacks_everything = index_.was_emptied() || next_rescan_ == Clock::time_point();
  if (lacks_everything || (is_idle && settings_.is_served && Clock::now() >= next_rescan_)) rescan();
  if ((is_idle || is_wanted) && !tracker_->follow_events(root_.folder)) next_rescan_ = Clock::now();
  for (const std::string& path : changed) tracker_->refresh(root_.folder, path);
}

void IndexKeeper::rescan() {
  const auto start = Clock::now();
  reading_time_ = {};
  if (tracker_->rescan(root_.folder)) {
    for (const std::string& path : index_.files()) {
      if (!tracker_->listing().contains(path)) index_.remove(path);
    }
  }
  const bool hears = hears_everything_ && is_on_local_disk(root_.folder);
  next_rescan_ = Clock::now() + std::max<Clock::duration>(hears ? kLeastRest : kLeastRestIfDeaf,
                                                          kRestsPerWalk * (Clock::now() - start - reading_time_));
}

void IndexKeeper::require_running() const {
  if (stopping_) throw Error(ErrorKind::interrupted, "the search for bases has ended");
}

bool IndexKeeper::wants(const Location& entry, EntryType type, const std::string& path) {
  require_running();
  if (type == EntryType::directory) return settings_.is_recursive && path.size() < limits::kMaxPathBytes;
  return type == EntryType::file &&
         entry.directory.identity_of(entry.name).value_or(FileIdentity()).size >= limits::kLeastBaseBytes;
}

void IndexKeeper::seen(const Location& file, const std::string& path, const FileIdentity& identity, bool has_changed) {
  const Location stored = root_.indexing.store.location_for(file);
  const FileIdentity stamp = with_sidecars(identity, stored);
  if (index_.holds(path, stamp)) {
    if (reader_ && has_changed && may_be_on_an_earlier_grid(stored)) reader_->add(path, identity);
    return;
  }
  const auto start = Clock::now();
  const Location spare = spare_beside(stored);
  std::vector<SampleKey> samples;
  for (const Location& location : {stored, spare}) {
    const std::optional<Sidecar> sidecar = read_spans_alone(location, identity);
    if (sidecar) std::ranges::copy(samples_of(sidecar->manifest()), std::back_inserter(samples));
  }
  std::ranges::sort(samples);
  samples.erase(std::ranges::unique(samples).begin(), samples.end());
  samples.empty() ? index_.remove(path) : index_.put(path, stamp, samples);
  if (!samples.empty()) reading_time_ += Clock::now() - start;
  if (!reader_) return;
  const bool needs_a_look =
      samples.empty() || may_be_on_an_earlier_grid(stored) || spare.directory.type_of(spare.name) != EntryType::missing;
  needs_a_look ? reader_->add(path, identity) : reader_->forget(path);
}

void IndexKeeper::gone(const std::string& path) {
  index_.remove(path);
  if (reader_) reader_->forget(path);
}

}  // namespace airpatch
