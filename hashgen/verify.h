#pragma once

#include <vector>

#include "common/monitor.h"
#include "hashgen/sidecar.h"

namespace airpatch {

// Reads the whole file and returns the ranges where it is not what the sidecar describes: single blocks where
// their MD5s differ, otherwise whole spans. Bytes that are missing or extra at the end count too.
std::vector<ByteRange> find_differences(const File& file, const Sidecar& sidecar, unsigned threads, Monitor& monitor);

}  // namespace airpatch
