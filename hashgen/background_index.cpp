#include "hashgen/background_index.h"

#include <chrono>

namespace airpatch {
namespace {

std::unique_ptr<IndexedFile> without_spans(File file) {
  Sidecar none(std::make_shared<Manifest>(), nullptr, file.identity());
  return std::make_unique<IndexedFile>(std::move(file), std::move(none), false);
}

}  // namespace

void BackgroundIndex::Relay::note(const std::string& message) {
  const std::lock_guard lock(index_.mutex_);
  index_.notes_.push_back(message);
}

void BackgroundIndex::run_in_background(std::function<void(Monitor&)> work) {
  thread_ = std::thread([this, work = std::move(work)] {
    try {
      work(relay_);
    } catch (...) {
      const std::lock_guard lock(mutex_);
      failure_ = std::current_exception();
      changed_.notify_all();
    }
  });
}

void BackgroundIndex::stop() {
  relay_.stop();
  if (thread_.joinable()) thread_.join();
}

void BackgroundIndex::publish(std::unique_ptr<VersionSource> latest) {
  const std::lock_guard lock(mutex_);
  unseen_.swap(latest);
  changed_.notify_all();
}

GridRequest BackgroundIndex::for_peer(GridRequest request) const {
  request.first_grids_only |= first_grids_only_;
  return request;
}

void BackgroundIndex::await(std::uint64_t bytes) {
  if (!has_begun_) begin(monitor_);
  has_begun_ = true;
  // It was begun before the peer was known, so its parts are of no use, and the whole has to be brought over.
  const auto is_too_new = [&] {
    return arrival() != Arrival::fleeting && for_peer().or_else(manifest().grid()) != manifest().grid();
  };
  const auto is_enough = [&] {
    if (unseen_) seen_ = std::move(unseen_);
    return seen_->is_whole() || bytes == 0 || (manifest().file_bytes() >= bytes && !is_too_new());
  };
  while (true) {
    std::unique_lock lock(mutex_);
    const bool ready = changed_.wait_for(lock, std::chrono::milliseconds(50), [&] { return failure_ || is_enough(); });
    if (failure_) std::rethrow_exception(failure_);
    const std::vector<std::string> notes = std::exchange(notes_, {});
    lock.unlock();

    for (const std::string& note : notes) monitor_.note(note);
    if (!ready || relay_.phase() == Phase::arriving) monitor_.progress(relay_.phase(), relay_.done(), relay_.total());
    if (ready) break;
    monitor_.check();
  }
  if (is_whole() && is_too_new())
    seen_ = std::make_unique<IndexedFile>(on_first_grid(*local_file(), index(), monitor_));
}

IndexingFile::IndexingFile(Location media, IndexOptions options, Monitor& monitor)
    : BackgroundIndex(without_spans(media.open()), monitor), media_(std::move(media)), options_(std::move(options)) {}

void IndexingFile::begin(Monitor& monitor) {
  options_.grid = for_peer(options_.grid);
  const auto hand_over = [this](IndexedFile file) { publish(std::make_unique<IndexedFile>(std::move(file))); };
  if (content().size < 2 * options_.least_part_bytes || has_fresh_sidecar(media_, options_.store)) {
    hand_over(open_indexed(media_, options_, monitor));
    return;
  }
  run_in_background([this, hand_over](Monitor& relay) { hand_over(open_indexed(media_, options_, relay, hand_over)); });
}

IndexedFile IndexingFile::finish() {
  await_whole();
  return std::move(dynamic_cast<IndexedFile&>(seen()));
}

}  // namespace airpatch
