// The right to change one file, across threads, processes and machines. It is three things, each for what the others
// cannot do:
//
// - A flock on the state folder keeps out this machine's other writers, and needs no free space.
// - A flock on the file `lock` in it reaches across NFS and SMB where they carry locks, and to earlier releases.
// - A WriterClaim reaches wherever the folder does. Unlike a flock it can be lost, by a writer that stalls.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "common/monitor.h"
#include "transfer/store/local/state_folder.h"

namespace airpatch {

class WriterClaim;

// The constructor waits for it. The destructor removes the folders if nothing is kept in them. Threads may share it.
class StateLock {
 public:
  StateLock(Location media, Monitor& monitor);
  StateLock(StateLock&& other) noexcept;
  StateLock& operator=(StateLock&&) = delete;
  ~StateLock();

  // Refuses once another writer has taken the file over. Call it right before every write to the live file.
  void require_held() const;
  // Both check that first, so ask for them again at each step instead of keeping them.
  [[nodiscard]] const Location& media() const;
  [[nodiscard]] const Directory& folder() const;
  [[nodiscard]] const std::string& label() const { return label_; }

  [[nodiscard]] bool has(const std::string& name) const { return folder().type_of(name) != EntryType::missing; }
  // The live file's, as the server has it and not as the kernel remembers it.
  [[nodiscard]] std::optional<FileIdentity> live_identity() const;

  // A new state file. It will hold the media's bytes, so it gets the media's permissions.
  [[nodiscard]] File create(const std::string& name) const;
  // For cleaning up after a failure. Does nothing if the state files have become another writer's.
  void tidy_away(const std::string& name) const noexcept;
  // Makes the folder's entries durable, and the way to it.
  void sync() const;

 private:
  struct Held;
  [[nodiscard]] bool is_held() const noexcept;

  Location media_;
  std::string label_;
  std::unique_ptr<Held> held_;
};

}  // namespace airpatch
