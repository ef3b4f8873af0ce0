// What can be known of the programs that are writing a file. From outside, that is at best whether any still has it
// open. A mount that they write through sees every write as well.
//
// One thread asks, while the writers go on. Nothing here ever makes a writer wait.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include "common/directory.h"

namespace airpatch {

enum class WriterState : std::uint8_t {
  writing,  // the file is open for writing
  closed,
  failed,   // closed, but a signal or an error ended one of its writers, so their work may be half done
  unknown,  // as when the writer is on another machine
};

struct WriterNews {
  WriterState state = WriterState::unknown;
  // Ascending. Each was written, zeroed or punched since the news before, and that write has finished.
  std::vector<ByteRange> writes{};
  // The least size that the file was cut to since the news before.
  std::optional<std::uint64_t> cut_to{};
  // False once there may have been a write that no news has told of. Final only with a file that is not open.
  bool tells_every_write = false;
};

class WriterView {
 public:
  WriterView() = default;
  WriterView(const WriterView&) = delete;
  WriterView& operator=(const WriterView&) = delete;
  virtual ~WriterView() = default;

  // Waits at most that long, and returns early when the last writer closes or the file is renamed or removed.
  virtual WriterNews news(std::chrono::milliseconds longest) = 0;
  // Ends the view, unless a writer has come back or written since the last news. Then it returns false.
  virtual bool conclude() = 0;

  // Whether news ever have writes in them.
  [[nodiscard]] virtual bool tells_of_writes() const { return true; }
  // Open for reading only.
  [[nodiscard]] virtual const File& file() const = 0;
  // Where the file is now. Unset once it has been removed or replaced.
  [[nodiscard]] virtual std::optional<Location> location() const = 0;
  // The file as it was just before the first write that the news tell of. Unset if the view began later.
  [[nodiscard]] virtual std::optional<FileIdentity> identity_before() const = 0;
};

}  // namespace airpatch
