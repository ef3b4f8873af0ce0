// A sidecar that loads can be compared, and planned from, in both directions.
#include "compare/edits.h"
#include "tests/fuzz/fuzz_support.h"
#include "transfer/patch/planner.h"

using namespace airpatch;
using namespace airpatch::fuzz;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const Sidecar known = Sidecar::load(file_of(fixture("first.mxf.blocks")));
  return refusing_or_not([&] {
    const Sidecar sidecar = Sidecar::load(file_of({data, size}));
    if (sidecar.manifest().grid() != known.manifest().grid()) return;
    for (const auto& [before, after] : {std::pair(&known, &sidecar), std::pair(&sidecar, &known)}) {
      const Comparison comparison = compare_sidecars(*before, *after);
      require(comparison.common_bytes <= comparison.new_bytes);
      describe_edits(before->manifest(), after->manifest(), comparison.runs);
      for (const Run& copy : make_plan(*before, *after).copies) require(copy.old_end() <= comparison.old_bytes);
    }
  });
}
