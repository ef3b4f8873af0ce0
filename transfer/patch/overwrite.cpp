#include "transfer/patch/overwrite.h"

#include "common/write_behind.h"
#include "transfer/patch/patch_header.h"

namespace airpatch {

void overwrite_from_spool(File& file, const File& spool, const Delivery& delivery, const Plan& unmoved,
                          BlockRecorder& recorder, Monitor& monitor, const std::function<void()>& before_write) {
  const std::uint64_t old_size = delivery.base_manifest().file_bytes();
  const std::uint64_t new_size = delivery.result->file_bytes();
  const bool sparse = delivery.hole_bytes > 0;
  if (new_size > old_size && !sparse) file.reserve({old_size, new_size - old_size});

  const std::vector<ByteRange> changed = unmoved.literals();
  const std::uint64_t total = total_length(changed);
  WriteBehind write_behind(file);
  for_each_batch(*delivery.result, changed, [&](SpanBatch& batch) {
    spool.read(kPatchHeaderBytes + batch.packed_offset, batch.bytes);
    if (!find_unproven(batch).empty()) throw Error(ErrorKind::disk, spool.label(), "it did not read back as written");
    batch.for_each_range([&](ByteRange range, ByteView bytes) {
      before_write();
      file.write(range.offset, bytes, sparse);
    });
    write_behind.written_up_to(batch.ranges.back().end());
    recorder.record(batch);
    monitor.progress(Phase::writing, batch.packed_offset + batch.bytes.size(), total);
    return true;
  });
  before_write();
  if (new_size < old_size) file.resize(new_size);
}

}  // namespace airpatch
