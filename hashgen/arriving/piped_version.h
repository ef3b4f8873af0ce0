// A version that comes down a pipe. It holds only the bytes that have not been released, and stops reading while those
// are too many, which makes the writer wait. A stream that cannot be cut before its end goes into a temporary file
// instead. It borrows the descriptor. BackgroundIndex has the rules for threads.
#pragma once

#include <deque>
#include <optional>

#include "hashgen/background_index.h"

namespace airpatch {

class PipedVersion final : public BackgroundIndex {
 public:
  PipedVersion(int descriptor, std::string label, Monitor& monitor);
  PipedVersion(const PipedVersion&) = delete;
  PipedVersion& operator=(const PipedVersion&) = delete;
  ~PipedVersion() override { stop(); }

  [[nodiscard]] Arrival arrival() const override { return Arrival::fleeting; }
  void release(std::uint64_t bytes) override;
  // In a temporary file.
  void keep_everything() override { spool_ = File::unnamed("the temporary copy of " + name_); }

 private:
  struct Held {
    std::uint64_t offset = 0;
    Bytes bytes;
  };

  void begin(Monitor& monitor) override;
  void index_stream(Monitor& monitor);
  void index_when_whole(MutableBytes buffer, std::size_t filled, Monitor& monitor);
  std::optional<std::size_t> read_some(MutableBytes into) const;
  bool hold(std::uint64_t offset, ByteView bytes);
  void wait_for_room(Monitor& monitor);
  [[nodiscard]] bool is_full() const;
  void read_held(std::uint64_t offset, MutableBytes into);
  Readable first_bytes(std::uint64_t count);

  const int descriptor_;
  const std::string name_;
  std::optional<File> spool_;

  std::mutex held_mutex_;
  std::condition_variable room_made_;
  std::deque<Held> held_;
  std::uint64_t released_ = 0;
};

}  // namespace airpatch
