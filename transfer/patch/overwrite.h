// Writes changed spans over a file or a clone of it. The caller holds the file's lock and has made the way back.
#pragma once

#include <functional>

#include "common/monitor.h"
#include "transfer/patch/delivery.h"
#include "transfer/patch/span_batch.h"

namespace airpatch {

// Patches `file`, which has the base's bytes, with the spans that `spool` holds: those that `unmoved` does not copy.
// Each is proven again as it is read back. It reports progress but never stops for the monitor. Syncs nothing.
void overwrite_from_spool(File& file, const File& spool, const Delivery& delivery, const Plan& unmoved,
                          BlockRecorder& recorder, Monitor& monitor, const std::function<void()>& before_write);

// Whether every unmoved span also keeps its place in the block table, so that a sidecar can be amended.
bool unmoved_blocks_keep_their_places(const Manifest& base, const Manifest& result, const Plan& unmoved);

// Gives a new sidecar the block digests of the unmoved spans.
void inherit_unmoved_blocks(SidecarWriter& writer, const Sidecar& base, const Manifest& result, const Plan& unmoved);

}  // namespace airpatch
