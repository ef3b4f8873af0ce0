// Sampled span digests, and the files that hold them, in SQLite. It is only a cache of the sidecars: whatever goes
// wrong with its file, it starts again empty, if need be in memory, and no call fails. For any thread.
#pragma once

#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <unordered_map>

#include "common/file.h"
#include "common/sqlite.h"
#include "transfer/bases/base_finder.h"

namespace airpatch {

class BaseIndex {
 public:
  // The file is made when there is first something to keep. With an empty path there is none. Borrows `monitor`.
  BaseIndex(const std::string& path, Monitor& monitor);

  [[nodiscard]] bool holds(const std::string& file, const FileIdentity& identity) const;
  [[nodiscard]] std::vector<std::string> files() const;
  void put(const std::string& file, const FileIdentity& identity, std::span<const SampleKey> samples);
  void remove(const std::string& file);

  std::vector<BaseCandidate> find(std::span<const SampleKey> keys);

  // For idle moments: gives back the space of removed files, a little at a call, and notices if its own has gone.
  void tidy();
  // Whether it has started again empty since the last call.
  bool was_emptied();

 private:
  struct Entry {
    std::int64_t id = 0;
    std::int64_t stamp = 0;
  };

  void open(const std::string& path);
  void attempt(const std::function<void()>& work);
  void start_again(const Error& why);
  void delete_files() const;
  void retire(const std::string& file);
  void sweep();

  std::string path_;
  Monitor& monitor_;
  mutable std::mutex mutex_;
  std::optional<Database> database_;
  // In memory, since an index of the paths would double a small file's cost.
  std::unordered_map<std::string, Entry> entries_;
  std::int64_t live_samples_ = 0;
  std::int64_t dead_samples_ = 0;
  std::optional<SampleKey> swept_up_to_;
  bool has_written_ = false;
  bool has_been_replaced_ = false;
  bool was_emptied_ = false;
};

}  // namespace airpatch
