// Writing a file so that nobody sees it half done. Each object is for one thread.
#pragma once

#include <string>

#include "common/directory.h"
#include "common/file.h"

namespace airpatch {

// A name that is reserved for airpatch, and that no other file has.
std::string random_temporary_name();

// A file that appears under its name whole or not at all. Where the file system allows, it has no name until then,
// so that even a killed process leaves nothing behind.
class PendingFile {
 public:
  explicit PendingFile(Location destination, mode_t mode = 0666);
  PendingFile(const PendingFile&) = delete;
  PendingFile& operator=(const PendingFile&) = delete;
  ~PendingFile();

  File& file() { return file_; }

  // Replaces whatever has the name.
  void publish();
  // The same, and it survives a power cut.
  void publish_durably();

 private:
  File create(mode_t mode);

  Location destination_;
  std::string temporary_name_;
  bool has_temporary_name_ = false;
  File file_;
};

}  // namespace airpatch
