// Recovery from any journal ends, either with the journal gone or with a refusal.
#include "tests/fuzz/fuzz_support.h"
#include "transfer/store/local/journal.h"

using namespace airpatch;
using namespace airpatch::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const Bytes first = fixture("first.mxf");
  static const Bytes forward = fixture("journal/incoming");
  static const Bytes reverse = fixture("journal/journal");
  const ByteView input(data, size);
  for (const bool as_reverse : {true, false}) {
    const Workspace workspace;
    const Location media = workspace.write("p", first);
    workspace.write(".airpatch/p/journal", as_reverse ? input : reverse);
    workspace.write(".airpatch/p/incoming", as_reverse ? forward : input);
    refusing_or_not([&] {
      Monitor monitor;
      settle(media, monitor);
      require(!has_journal(media));
    });
  }
  return 0;
}
