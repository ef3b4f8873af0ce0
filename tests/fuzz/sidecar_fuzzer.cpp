// A sidecar that loads can be compared, and planned from, in both directions.
#include "compare/edits.h"
#include "tests/fuzz/fuzz_support.h"
#include "transfer/patch/planner.h"

namespace airpatch::fuzz {
namespace {

bool run_sidecar(ByteView input) {
  static const Sidecar known = Sidecar::load(file_of(fixture("format-1/first.mxf.blocks")));
  return accepts([&] {
    const Sidecar sidecar = Sidecar::load(file_of(input));
    if (sidecar.manifest().grid() != known.manifest().grid()) return;
    for (const auto& [before, after] : {std::pair(&known, &sidecar), std::pair(&sidecar, &known)}) {
      const Comparison comparison = compare_sidecars(*before, *after);
      require(comparison.common_bytes <= comparison.new_bytes);
      describe_edits(before->manifest(), after->manifest(), comparison.runs);
      for (const Run& copy : make_plan(*before, *after).copies) require(copy.old_end() <= comparison.old_bytes);
    }
  });
}

const Target kSidecarTarget("sidecar", run_sidecar);

}  // namespace
}  // namespace airpatch::fuzz
