// A file's second sidecar, which only lets it serve as a base. The server writes one where the file's own must stay as
// it is: that is on an earlier grid, or it is all that 'verify' has to show what another program has changed.
#pragma once

#include <string>

#include "common/digest.h"
#include "common/directory.h"
#include "common/reserved_names.h"

namespace airpatch {

inline const std::string kSpareSidecarPrefix = std::string(kTemporaryPrefix) + "base-";

inline Location spare_beside(const Location& sidecar) {
  return {sidecar.directory, kSpareSidecarPrefix + xxh128(bytes_of(sidecar.name)).hex()};
}

}  // namespace airpatch
