// One sampling pass of the search. Only the calling thread changes the Coverage; oneTBB's threads sort and look up.
#pragma once

#include <cstdint>

#include "compare/coverage.h"

namespace airpatch {

struct StridePass {
  std::uint64_t min_run = 1;
  bool follow_diagonals = false;
};

// The paper's comparator, over the gaps: the old file's samples go in a tree, the new file's are looked up in
// parallel, and each hit is extended both ways. Runs under half of `min_run` are left to a finer pass.
//
// Of a repeated block's many hits only the nearest few are tried, which keeps the time linear. Returns true if no
// hit went untried, so that every block in a common run of `min_run` is now covered.
bool run_stride_pass(Coverage& coverage, const StridePass& pass);

}  // namespace airpatch
