// What a watch is told, and what it tells. The options do not change while it runs, so its workers share them.
#pragma once

#include <optional>
#include <string>

#include "common/folders/ignored_names.h"
#include "media/completeness.h"
#include "service/watch/step_queue.h"
#include "transfer/sync/client.h"

namespace airpatch::watch {

struct Destination {
  Url url;
  ClientOptions client;  // its rate is shared out between the pushes
  UpdateOptions update;
  unsigned pushes_at_once = 2;
};

struct Options {
  std::string folder;
  IndexOptions indexing;
  std::string sidecar_folder;  // that of `indexing`, or empty
  std::optional<Destination> destination;
  SettleTimes settle;
  Duration rescan = std::chrono::seconds(60);
  IgnoredNames ignored;
  bool follows_growing = false;
  std::string mount_point;  // or empty

  // Whether files may be sent while they are being written.
  [[nodiscard]] bool follows() const { return follows_growing || !mount_point.empty(); }
};

// Every call comes from the thread that runs the watch. Paths are from the watched folder.
class Observer {
 public:
  Observer() = default;
  Observer(const Observer&) = delete;
  Observer& operator=(const Observer&) = delete;
  virtual ~Observer() = default;

  // The first scan is over.
  virtual void started(std::size_t files, std::size_t pending) = 0;
  // When it begins to follow a file that is being written, and every few seconds in which that has grown.
  virtual void following(const std::string& path, std::uint64_t bytes) = 0;
  virtual void waiting(const std::string& path, Completeness reason, Duration longer) = 0;
  virtual void indexed(const std::string& path, std::uint64_t bytes, Duration took) = 0;
  virtual void pushed(const std::string& path, const TransferReport& report) = 0;
  virtual void failed(const std::string& path, const Error& error, Duration until_retry) = 0;
  virtual void note(const std::string& message) = 0;
};

}  // namespace airpatch::watch
