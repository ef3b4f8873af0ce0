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
// One thread uses it, and only that thread calls the monitor. Destroying it stops the indexing.
class GrowingIndex {
 public:
  GrowingIndex(const Location& media, const IndexOptions& options, Monitor& monitor);
  GrowingIndex(const GrowingIndex&) = delete;
  GrowingIndex& operator=(const GrowingIndex&) = delete;
  ~GrowingIndex();

  // Waits for a part that has at least `bytes`, or for the whole. Both throw whatever stopped the indexing.
  std::shared_ptr<const IndexedFile> at_least(std::uint64_t bytes);
  std::shared_ptr<const IndexedFile> whole() { return at_least(~std::uint64_t{0}); }

 private:
  class Relay : public StoppableMonitor {
   public:
    explicit Relay(GrowingIndex& index) : StoppableMonitor(index.monitor_), index_(index) {}
    void note(const std::string& message) override;

   private:
    GrowingIndex& index_;
  };

  void index(const Location& media, const IndexOptions& options);
  void publish(IndexedFile file);

  Monitor& monitor_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::shared_ptr<const IndexedFile> latest_;
  std::exception_ptr failure_;
  std::vector<std::string> notes_;
  Relay relay_{*this};
  std::thread thread_;
};

}  // namespace airpatch
