#include "transfer/patch/diff.h"

#include <fmt/core.h>

#include "common/pending_file.h"
#include "common/range_reader.h"
#include "transfer/patch/patch_writer.h"
#include "transfer/patch/planner.h"
#include "transfer/patch/span_batch.h"

namespace airpatch {
namespace {

bool copies_are_true(const Plan& plan, const File& old_file, const PlacedSpan& span, ByteView bytes) {
  bool equal = true;
  const auto compare = [&](const Run& copy) {
    equal = equal && std::ranges::equal(old_file.read({copy.old_offset, copy.length}),
                                        bytes.subspan(copy.new_offset - span.bytes.offset, copy.length));
  };
  plan.for_each_step(span.bytes, compare, [](ByteRange) {});
  return equal;
}

}  // namespace

PatchHeader write_diff(const Sidecar& old_version, const File* old_file, const VersionSource& new_version, File& output,
                       Monitor& monitor) {
  const Manifest& result = new_version.manifest();
  const Plan plan = make_plan(old_version, new_version.index(),
                              {old_file != nullptr ? Readable::of(*old_file) : Readable(), new_version.content()});
  const std::vector<ByteRange> changed = plan_of_inherited_spans(old_version.manifest(), result, plan).literals();

  PatchWriter writer(output, result, 1);
  RangeReader reader(new_version.content(), changed);
  Meter meter(monitor, Phase::writing, reader.remaining());
  std::vector<ByteRange> falsely_matched;
  for_each_batch(result, changed, [&](SpanBatch& batch) {
    reader.read(batch.bytes);
    if (const auto wrong = find_unproven(batch); !wrong.empty()) {
      new_version.require_unwritten();
      throw Error(ErrorKind::disk, new_version.label(),
                  fmt::format("at byte {} it differs from its sidecar; check it with 'airpatch verify'",
                              wrong.front().bytes.offset));
    }
    batch.for_each_span([&](const PlacedSpan& span, ByteView bytes) {
      if (old_file != nullptr && !copies_are_true(plan, *old_file, span, bytes)) {
        append_range(falsely_matched, span.bytes);
        writer.append(span.bytes.offset, bytes);
        return;
      }
      plan.for_each_step(
          span.bytes, [](const Run&) {},
          [&](ByteRange literal) {
            writer.append(literal.offset, bytes.subspan(literal.offset - span.bytes.offset, literal.length));
          });
    });
    meter.advance(batch.bytes.size());
    return true;
  });
  writer.finish(
      {old_version.manifest(), result, plan.without_copies_in(falsely_matched), new_version.hole_bytes(), {}});
  new_version.require_unwritten();
  return read_patch_header(output);
}

PatchHeader write_diff(const Sidecar& old_version, const File* old_file, const VersionSource& new_version,
                       const Location& destination, Monitor& monitor) {
  PendingFile output(destination);
  const PatchHeader header = write_diff(old_version, old_file, new_version, output.file(), monitor);
  output.publish_durably();
  return header;
}

}  // namespace airpatch
