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

}  // namespace airpatch
