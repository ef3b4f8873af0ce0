// The top-level boxes of MOV and MP4 (ISO/IEC 14496-12). A plain function, for any thread.
#pragma once

#include "common/readable.h"

namespace airpatch::media::mp4 {

// Whether these bytes start as such a file, and then end within a box, or hold media data and nothing that describes
// it.
bool is_unfinished(const Readable& content);

}  // namespace airpatch::media::mp4
