// Any bytes can be indexed on the klv grid, metadata and all, and give a sidecar that loads and describes them.
#include "compare/edits.h"
#include "hashgen/programme_timing.h"
#include "hashgen/scan.h"
#include "tests/fuzz/fuzz_support.h"

namespace airpatch::fuzz {
namespace {

Manifest manifest_of(ByteView bytes) {
  const Grid grid{GridKind::klv};
  const File file = file_of(bytes);
  const auto cutter = make_cutter(grid);
  std::vector<Span> spans;
  scan_file(file, *cutter, {bytes.size(), grid.block_bytes, 1}, [&](std::span<const Span> more, Digests /*blocks*/) {
    spans.insert(spans.end(), more.begin(), more.end());
  });
  media::Programme programme = cutter->programme();
  add_timing(Readable::of(file), grid.kind, spans, programme);
  require(media::decode_programme(media::encode_programme(programme), "programme") == programme);
  return {grid, std::move(spans), std::move(programme), "input"};
}

bool run_klv(ByteView input) {
  static const Manifest known = manifest_of(fixture("format-1/first.mxf"));
  const Manifest manifest = manifest_of(input);
  require(manifest.file_bytes() == input.size() && manifest.size() <= limits::most_spans_in(input.size()));
  describe_edits(known, manifest, {});
  describe_edits(manifest, known, {});
  return !manifest.programme().tracks.empty();
}

const Target kKlvTarget("klv", run_klv);

}  // namespace
}  // namespace airpatch::fuzz
