// The view of a file's writers that any other program has: it cannot tell where they write. It owns its descriptors.
#pragma once

#include <atomic>

#include "hashgen/writer_view.h"

namespace airpatch {

class OutsideView final : public WriterView {
 public:
  // Throws if the file cannot be opened. With `follows_renames` it goes where the file goes, unless another takes its
  // name.
  explicit OutsideView(Location media, bool follows_renames = false);

  WriterNews news(std::chrono::milliseconds longest) override;
  bool conclude() override;
  [[nodiscard]] bool tells_of_writes() const override { return false; }
  [[nodiscard]] const File& file() const override { return file_; }
  [[nodiscard]] std::optional<Location> location() const override;
  [[nodiscard]] std::optional<FileIdentity> identity_before() const override { return when_closed_; }

  // Whether the file has changed since it was concluded. Unlike the rest, any thread may ask.
  [[nodiscard]] bool was_written_again() const { return has_concluded_ && file_.identity() != last_seen_; }

 private:
  WriterState state();

  const Location media_;
  const bool follows_renames_;
  const File file_;
  Descriptor closings_;  // inotify
  std::atomic<bool> has_concluded_{false};
  FileIdentity last_seen_;
  std::optional<FileIdentity> when_closed_;  // if it had no writer at the start
  std::optional<FileIdentity> at_last_closing_;
};

}  // namespace airpatch
