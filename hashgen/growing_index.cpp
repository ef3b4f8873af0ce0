#include "hashgen/growing_index.h"

#include <chrono>

namespace airpatch {

void GrowingIndex::Relay::note(const std::string& message) {
  const std::lock_guard lock(index_.mutex_);
  index_.notes_.push_back(message);
}

GrowingIndex::GrowingIndex(Location media, IndexOptions options, Monitor& monitor)
    : media_(std::move(media)), options_(std::move(options)), monitor_(monitor) {
  File file = media_.open();
  Sidecar no_spans_yet(std::make_shared<Manifest>(), nullptr, file.identity());
  seen_ = std::make_unique<IndexedFile>(std::move(file), std::move(no_spans_yet), false);
}

GrowingIndex::~GrowingIndex() {
  relay_.stop();
  if (thread_.joinable()) thread_.join();
}

void GrowingIndex::begin() {
  if (seen_->content().size < 2 * options_.least_part_bytes || has_fresh_sidecar(media_, options_.store)) {
    *seen_ = open_indexed(media_, options_, monitor_);
  } else {
    thread_ = std::thread([this] { index_in_background(); });
  }
  has_begun_ = true;
}

void GrowingIndex::index_in_background() {
  try {
    publish(open_indexed(media_, options_, relay_, [this](IndexedFile part) { publish(std::move(part)); }));
  } catch (...) {
    const std::lock_guard lock(mutex_);
    failure_ = std::current_exception();
    changed_.notify_all();
  }
}

void GrowingIndex::publish(IndexedFile file) {
  auto latest = std::make_unique<IndexedFile>(std::move(file));
  const std::lock_guard lock(mutex_);
  unseen_.swap(latest);
  changed_.notify_all();
}

void GrowingIndex::await(std::uint64_t bytes) {
  if (!has_begun_) begin();
  if (bytes == 0) return;
  const auto is_enough = [&] {
    if (unseen_) seen_ = std::move(unseen_);
    return seen_->is_whole() || manifest().file_bytes() >= bytes;
  };
  while (true) {
    std::unique_lock lock(mutex_);
    const bool ready = changed_.wait_for(lock, std::chrono::milliseconds(50), [&] { return failure_ || is_enough(); });
    if (failure_) std::rethrow_exception(failure_);
    const std::vector<std::string> notes = std::exchange(notes_, {});
    lock.unlock();

    for (const std::string& note : notes) monitor_.note(note);
    if (ready) return;
    monitor_.progress(Phase::indexing, relay_.done(), relay_.total());
    monitor_.check();
  }
}

IndexedFile GrowingIndex::finish() {
  await_whole();
  return std::move(*seen_);
}

}  // namespace airpatch
