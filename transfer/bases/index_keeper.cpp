#include "transfer/bases/index_keeper.h"

#include "common/file_system.h"
#include "hashgen/sidecar_header.h"

namespace airpatch {
namespace {

constexpr std::chrono::milliseconds kLookEvery{500};
// A walk is followed by a rest 100 times as long, so that it takes 1% of a core. inotify misses what other machines
// write to a share.
constexpr int kRestsPerWalk = 100;
constexpr std::chrono::seconds kLeastRestIfDeaf{5};
constexpr std::chrono::seconds kLeastRest{60};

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

void IndexKeeper::seen(const Location& file, const std::string& path, const FileIdentity& identity,
                       bool /*has_changed*/) {
  if (index_.holds(path, identity)) return;
  const auto start = Clock::now();
  if (add_from_sidecar(file, path, identity)) {
    reading_time_ += Clock::now() - start;
    if (reader_) reader_->forget(path);
    return;
  }
  index_.remove(path);
  if (reader_) reader_->add(path, identity);
}

void IndexKeeper::gone(const std::string& path) {
  index_.remove(path);
  if (reader_) reader_->forget(path);
}

bool IndexKeeper::add_from_sidecar(const Location& file, const std::string& path, const FileIdentity& identity) {
  try {
    const Location stored = root_.indexing.store.location_for(file);
    const auto sidecar = stored.directory.find_file(stored.name);
    if (!sidecar) return false;
    const SidecarHeader header = read_sidecar_header(*sidecar);
    if (header.identity != identity) return false;
    index_.put(path, identity, samples_of(*read_manifest(*sidecar, header)));
    return true;
  } catch (const Error&) {
    return false;  // damaged or unreadable is as good as missing
  }
}

}  // namespace airpatch
