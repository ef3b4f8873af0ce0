// Indexing in the background. The object owns its thread, and borrows the monitor.
#pragma once

#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "hashgen/indexer.h"

namespace airpatch {

// open_indexed(), on a thread of its own where that takes long, so that work can start on the file's first parts.
// Nothing is indexed before the first await(), and only that calls the monitor. Destroying it stops the indexing.
class GrowingIndex final : public VersionSource {
 public:
  // Throws if the file cannot be opened.
  GrowingIndex(Location media, IndexOptions options, Monitor& monitor);
  GrowingIndex(const GrowingIndex&) = delete;
  GrowingIndex& operator=(const GrowingIndex&) = delete;
  ~GrowingIndex() override;

  // Throws whatever stopped the indexing.
  void await(std::uint64_t bytes) override;
  [[nodiscard]] const Sidecar& index() const override { return seen_->index(); }
  [[nodiscard]] bool is_whole() const override { return seen_->is_whole() && has_begun_; }
  [[nodiscard]] const std::string& label() const override { return seen_->label(); }
  [[nodiscard]] Readable content() const override { return seen_->content(); }
  [[nodiscard]] std::uint64_t hole_bytes() const override { return seen_->hole_bytes(); }
  void require_unwritten() const override { seen_->require_unwritten(); }
  [[nodiscard]] const File* local_file() const override { return seen_->local_file(); }

  // Waits for the whole, and hands it over. The object is spent then.
  IndexedFile finish();

 private:
  class Relay : public StoppableMonitor {
   public:
    explicit Relay(GrowingIndex& index) : StoppableMonitor(index.monitor_), index_(index) {}
    void note(const std::string& message) override;

   private:
    GrowingIndex& index_;
  };

  void begin();
  void index_in_background();
  void publish(IndexedFile file);

  const Location media_;
  const IndexOptions options_;
  Monitor& monitor_;
  bool has_begun_ = false;
  std::unique_ptr<IndexedFile> seen_;  // what the last await() found

  std::mutex mutex_;
  std::condition_variable changed_;
  std::unique_ptr<IndexedFile> unseen_;
  std::exception_ptr failure_;
  std::vector<std::string> notes_;
  Relay relay_{*this};
  std::thread thread_;
};

}  // namespace airpatch
