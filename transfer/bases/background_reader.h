// Writes sidecars for the files that came into a served folder by other means, so that they can be bases. It reads one
// file at a time on a thread of its own, at the lowest priority, and not at all while a transfer runs.
// For any thread. Borrows `root` and `monitor`, which only takes notes.
#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <set>
#include <thread>

#include "transfer/store/local/served_root.h"

namespace airpatch {

// The files that transfers are busy with. For any thread.
class BusyFiles {
 public:
  // Must not outlive this object.
  std::shared_ptr<void> hold(const std::string& path);
  [[nodiscard]] bool any() const;
  [[nodiscard]] bool has(const std::string& path) const;

 private:
  mutable std::mutex mutex_;
  std::multiset<std::string> paths_;
};

// A sidecar without its block digests, which are most of it. Nothing if it is missing, damaged or unreadable, or is not
// of the file as it was with `identity`, if that is given.
std::optional<Sidecar> read_spans_alone(const Location& stored, const std::optional<FileIdentity>& identity);

class BackgroundReader {
 public:
  using Indexed = std::function<void(const std::string& path)>;

  // A file is read once it has been quiet for `settle`. `indexed` is called on the reader's thread.
  BackgroundReader(const ServedRoot& root, const BusyFiles& busy, std::chrono::milliseconds settle, Indexed indexed,
                   Monitor& monitor);
  BackgroundReader(const BackgroundReader&) = delete;
  BackgroundReader& operator=(const BackgroundReader&) = delete;
  ~BackgroundReader();

  void add(const std::string& path, const FileIdentity& identity);
  void forget(const std::string& path);

 private:
  using Clock = std::chrono::steady_clock;
  class GivingWay;
  struct Waiting {
    FileIdentity identity;
    Clock::time_point due;
  };

  void run();
  // False if it is worth another try later.
  bool read(const std::string& path, const FileIdentity& identity);
  bool write_sidecar(const Location& media, const std::optional<Sidecar>& recorded, Monitor& monitor) const;
  [[nodiscard]] bool may_write_sidecar(const Location& media, const FileIdentity& identity) const;
  void enqueue(const std::string& path, const Waiting& waiting);
  void dequeue(const std::string& path);

  const ServedRoot& root_;
  const BusyFiles& busy_;
  const std::chrono::milliseconds settle_;
  const Indexed indexed_;
  Monitor& monitor_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::map<std::string, Waiting> waiting_;
  std::set<std::pair<Clock::time_point, std::string>> by_due_;
  std::atomic<bool> stopping_{false};
  std::thread thread_{[this] { run(); }};
};

}  // namespace airpatch
