#include "common/error.h"

#include <cerrno>
#include <system_error>

#include "common/text.h"

namespace airpatch {

Error::Error(ErrorKind kind, std::string_view subject, std::string_view reason, int cause)
    : std::runtime_error(printable(subject) + ": " + std::string(reason)), kind_(kind), cause_(cause) {}

bool Error::is_disk_full() const { return cause_ == ENOSPC || cause_ == EDQUOT; }

void throw_errno(std::string_view subject, std::string_view action) {
  const int cause = errno;
  throw Error(ErrorKind::disk, subject, "cannot " + std::string(action) + ": " + std::generic_category().message(cause),
              cause);
}

}  // namespace airpatch
