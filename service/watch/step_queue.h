// When each file's next step is due. It touches no file and reads no clock, so a test can drive it.
//
//   changed --settle--> inspect --> index --> push --> done      Any change starts a file again.
//                          \--the longer wait--^
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "common/file.h"

namespace airpatch::watch {

using Clock = std::chrono::steady_clock;
using Time = Clock::time_point;
using Duration = Clock::duration;

enum class Step : std::uint8_t { inspect, index, push, done };

// --settle and --settle-incomplete: how long a file must be quiet before it counts as finished.
struct SettleTimes {
  Duration quiet = std::chrono::seconds(10);
  Duration quiet_if_incomplete = std::chrono::seconds(120);  // in all, since the last change
};

// What has been done already for one state of a file. Where nothing is pushed, every file counts as delivered.
struct WorkDone {
  bool indexed = false;
  bool delivered = false;
};

struct Task {
  std::string path;
  FileIdentity identity;
  Step step = Step::inspect;
  std::uint64_t ticket = 0;  // tells a task that a change has overtaken from the file's current one
};

// For one thread.
class StepQueue {
 public:
  explicit StepQueue(SettleTimes times) : times_(times) {}

  // The file is new, or has changed.
  void start(const std::string& path, const FileIdentity& identity, WorkDone done, Time now);
  // A write that coarse time stamps may hide. It prolongs the wait of a file that has not been inspected yet.
  void written(const std::string& path, Time now);
  // It is known to be finished, and it is indexed. So it waits for nothing but its push, unless it is `delivered`.
  void finished(const std::string& path, const FileIdentity& identity, bool delivered, Time now);
  void forget(const std::string& path);

  // The task of this step that has been due longest. Answer it with one of the five calls below.
  std::optional<Task> take(Step step, Time now);
  // All five ignore a task that is no longer current. Those that return a time say how long the file now waits.
  void succeeded(const Task& task, Time now);
  void postpone(const Task& task, Time due);
  Duration looks_incomplete(const Task& task, Time now);
  Duration failed(const Task& task, Time now);
  // Holds back every push. Nothing if they are held back already.
  std::optional<Duration> server_unreachable(const Task& task, Time now);

  [[nodiscard]] std::optional<Time> next_due(Step step) const;
  [[nodiscard]] bool is_current(const Task& task) const;
  [[nodiscard]] bool has_longer_wait_left(const Task& task, Time now) const;
  // Unless the file is new, or has been written to since it last started.
  [[nodiscard]] bool is_known_as(const std::string& path, const FileIdentity& identity) const;
  [[nodiscard]] bool is_done(const std::string& path) const;
  [[nodiscard]] std::size_t file_count() const { return files_.size(); }
  [[nodiscard]] std::size_t pending_count() const;

 private:
  struct Entry {
    FileIdentity identity;
    Step step = Step::inspect;
    bool delivered = false;
    bool awaits_quiet = true;
    unsigned failures = 0;
    std::uint64_t ticket = 0;
    Time changed;
    Time due;
  };
  using Queue = std::set<std::pair<Time, std::string>>;

  void schedule(const std::string& path, Entry& entry, Step step, Time due);
  Queue& queue_of(Step step) { return queues_.at(static_cast<std::size_t>(step)); }

  SettleTimes times_;
  std::map<std::string, Entry> files_;
  std::array<Queue, 4> queues_;  // by step; a task that is out is in none, nor is a file that is done
  std::uint64_t last_ticket_ = 0;
  unsigned outages_ = 0;  // tries in a row that did not reach the server
  Time pushes_resume_;
};

}  // namespace airpatch::watch
