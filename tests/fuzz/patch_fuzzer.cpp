// A patch that applies gives the version that it names, and one that does not leaves the file alone.
#include "tests/fuzz/fuzz_support.h"
#include "transfer/store/local/live_file.h"

namespace airpatch::fuzz {
namespace {

bool run_patch(ByteView input) {
  static const Bytes first = fixture("format-1/first.mxf");
  static const Bytes second = fixture("format-1/second.mxf");
  return accepts([&] {
    PatchReader(file_of(input)).check_stored_bytes();
    PatchSource patch(file_of(input));
    if (patch.header().base.bytes != first.size()) return;
    const Workspace workspace;
    const Location media = workspace.write("p", first);
    Monitor monitor;
    accepts([&] { LiveFile(media, {}, monitor).apply(patch, {input.size() % 2 == 0}); });
    const Bytes result = media.open().read({0, media.open().size()});
    require(result == first || result == second);
  });
}

const Target kPatchTarget("patch", run_patch);

}  // namespace
}  // namespace airpatch::fuzz
