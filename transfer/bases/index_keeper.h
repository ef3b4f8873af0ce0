// Keeps the index of bases in step with a folder, from the sidecars alone. It has a thread of its own, which starts at
// once for a served folder, and otherwise when the index is first wanted. For any thread. Borrows all that it is given.
#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>
#include <set>
#include <thread>

#include "common/folders/folder_tracker.h"
#include "transfer/bases/background_reader.h"
#include "transfer/bases/base_index.h"

namespace airpatch {

struct BaseSettings {
  bool is_served = false;  // it is followed for as long as it lives, and named bases lie beneath it
  bool is_recursive = true;
  std::string database{};  // empty: in memory
  // Set to write sidecars for the files that lack one, once they have been quiet this long.
  std::optional<std::chrono::milliseconds> read_after{};
};

class IndexKeeper : private FolderPolicy {
 public:
  IndexKeeper(const ServedRoot& root, const BaseSettings& settings, BaseIndex& index, const BusyFiles& busy,
              Monitor& monitor);
  ~IndexKeeper() override;

  void changed(const std::string& path);
  void catch_up(std::chrono::milliseconds patience);

 private:
  using Clock = std::chrono::steady_clock;

  bool wants(const Location& entry, EntryType type, const std::string& path) override;
  void seen(const Location& file, const std::string& path, const FileIdentity& identity, bool has_changed) override;
  void gone(const std::string& path) override;
  void failed(Unreadable /*what*/, const Error& /*error*/) override {}
  void cannot_listen() override { hears_everything_ = false; }

  void run();
  void look(const std::set<std::string>& changed, bool is_wanted);
  void rescan();
  void require_running() const;

  const ServedRoot& root_;
  const BaseSettings& settings_;
  BaseIndex& index_;
  const BusyFiles& busy_;
  Monitor& monitor_;

  std::mutex mutex_;
  std::condition_variable wakes_;
  std::set<std::string> changed_;
  std::uint64_t looks_begun_ = 0;
  std::uint64_t looks_ended_ = 0;
  bool is_wanted_ = false;
  std::optional<Clock::time_point> awaited_since_;
  std::atomic<bool> stopping_{false};

  // The thread's own.
  std::optional<FolderTracker> tracker_;
  Clock::duration reading_time_{};  // spent on sidecars, which the next walk need not read again
  Clock::time_point next_rescan_;
  bool hears_everything_ = true;

  std::optional<BackgroundReader> reader_;
  std::thread thread_;
};

}  // namespace airpatch
