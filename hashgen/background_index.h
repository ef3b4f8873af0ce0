// A version that another thread is indexing, so that work can start on its first parts. The thread publishes ever
// longer parts and at last the whole, and each await() moves on to the latest.
//
// The object owns that thread and borrows the monitor, which only await() calls. Nothing is indexed before the first
// await(), and destroying the object stops the indexing.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "hashgen/indexer.h"

namespace airpatch {

class BackgroundIndex : public VersionSource {
 public:
  BackgroundIndex(const BackgroundIndex&) = delete;
  BackgroundIndex& operator=(const BackgroundIndex&) = delete;
  ~BackgroundIndex() override = default;

  // Throws whatever stopped the indexing.
  void await(std::uint64_t bytes) final;
  void keep_to_first_grids() final { first_grids_only_ = true; }
  [[nodiscard]] const Sidecar& index() const final { return seen_->index(); }
  [[nodiscard]] bool is_whole() const final { return has_begun_ && seen_->is_whole(); }
  [[nodiscard]] const std::string& label() const final { return seen_->label(); }
  [[nodiscard]] Readable content() const final { return seen_->content(); }
  [[nodiscard]] std::uint64_t hole_bytes() const final { return seen_->hole_bytes(); }
  void require_unwritten() const final { seen_->require_unwritten(); }
  [[nodiscard]] const File* local_file() const final { return seen_->local_file(); }

 protected:
  BackgroundIndex(std::unique_ptr<VersionSource> no_spans_yet, Monitor& monitor)
      : monitor_(monitor), seen_(std::move(no_spans_yet)) {}

  // Publishes the whole, or calls run_in_background().
  virtual void begin(Monitor& monitor) = 0;
  void run_in_background(std::function<void(Monitor&)> work);
  void publish(std::unique_ptr<VersionSource> latest);
  // Every subclass's destructor calls this, because the thread uses its members.
  void stop();
  [[nodiscard]] VersionSource& seen() const { return *seen_; }
  // For any thread.
  [[nodiscard]] GridRequest for_peer(GridRequest request = {}) const;

 private:
  class Relay : public StoppableMonitor {
   public:
    explicit Relay(BackgroundIndex& index) : StoppableMonitor(index.monitor_), index_(index) {}
    void note(const std::string& message) override;

   private:
    BackgroundIndex& index_;
  };

  Monitor& monitor_;
  bool has_begun_ = false;
  std::atomic<bool> first_grids_only_{false};
  std::unique_ptr<VersionSource> seen_;  // what the last await() found

  std::mutex mutex_;
  std::condition_variable changed_;
  std::unique_ptr<VersionSource> unseen_;
  std::exception_ptr failure_;
  std::vector<std::string> notes_;
  Relay relay_{*this};
  std::thread thread_;
};

// open_indexed(), in the background where that takes long.
class IndexingFile final : public BackgroundIndex {
 public:
  // Throws if the file cannot be opened.
  IndexingFile(Location media, IndexOptions options, Monitor& monitor);
  IndexingFile(const IndexingFile&) = delete;
  IndexingFile& operator=(const IndexingFile&) = delete;
  ~IndexingFile() override { stop(); }

  // Waits for the whole, and hands it over. The object is spent then.
  IndexedFile finish();

 private:
  void begin(Monitor& monitor) override;

  const Location media_;
  IndexOptions options_;
};

}  // namespace airpatch
