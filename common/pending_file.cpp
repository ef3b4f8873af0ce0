#include "common/pending_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <random>

#include "common/disk.h"
#include "common/error.h"
#include "common/reserved_names.h"
#include "common/text.h"

namespace airpatch {

std::string random_temporary_name() {
  std::random_device random;
  return std::string(kTemporaryPrefix) + std::to_string(random()) + std::to_string(random());
}

PendingFile::PendingFile(Location destination, mode_t mode)
    : destination_(std::move(destination)), temporary_name_(random_temporary_name()), file_(create(mode)) {}

File PendingFile::create(mode_t mode) {
  static const bool can_link_by_descriptor = ::access("/proc/self/fd", X_OK) == 0;
  const int folder = destination_.directory.descriptor();
  Descriptor descriptor(can_link_by_descriptor ? disk().open(folder, ".", O_RDWR | O_TMPFILE, mode) : -1);
  if (descriptor.get() < 0) {
    descriptor = Descriptor(disk().open(folder, temporary_name_.c_str(), O_RDWR | O_CREAT | O_EXCL, mode));
    if (descriptor.get() < 0) throw_errno(destination_.label(), "create");
    has_temporary_name_ = true;
  }
  return {std::move(descriptor), destination_.label()};
}

PendingFile::~PendingFile() {
  if (has_temporary_name_) destination_.directory.try_remove(temporary_name_);
}

void PendingFile::publish() {
  const Directory& folder = destination_.directory;
  if (!has_temporary_name_ && disk().link(file_.descriptor(), folder.descriptor(), temporary_name_.c_str()) != 0) {
    throw_errno(destination_.label(), "create");
  }
  has_temporary_name_ = true;
  folder.rename(temporary_name_, folder, destination_.name);
  has_temporary_name_ = false;
}

void PendingFile::publish_durably() {
  file_.sync();
  const bool replaces = destination_.directory.type_of(destination_.name) != EntryType::missing;
  try {
    publish();
  } catch (const Error& error) {
    if (!has_temporary_name_ || !replaces || destination_.directory.identity_of(destination_.name)) throw;
    // An SMB client removed the old file to make way, and failed all the same. This one is all there is.
    has_temporary_name_ = false;
    throw Error(error.kind(), std::string(error.what()) + "; the new file is kept as " +
                                  printable(destination_.directory.label_of(temporary_name_)));
  }
  destination_.directory.sync();
}

}  // namespace airpatch
