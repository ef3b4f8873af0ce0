// A patch that applies gives the version that it names, and one that does not leaves the file alone.
#include "tests/fuzz/fuzz_support.h"
#include "transfer/store/local/live_file.h"

using namespace airpatch;
using namespace airpatch::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const Bytes first = fixture("first.mxf");
  static const Bytes second = fixture("second.mxf");
  return refusing_or_not([&] {
    PatchReader(file_of({data, size})).check_stored_bytes();
    PatchSource patch(file_of({data, size}));
    if (patch.header().base.bytes != first.size()) return;
    const Workspace workspace;
    const Location media = workspace.write("p", first);
    Monitor monitor;
    refusing_or_not([&] { LiveFile(media, {}, monitor).apply(patch, {size % 2 == 0}); });
    const Bytes result = media.open().read({0, media.open().size()});
    require(result == first || result == second);
  });
}
