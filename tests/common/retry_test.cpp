#include "common/retry.h"

#include <gtest/gtest.h>

#include <limits>
#include <set>

namespace airpatch::test {
namespace {

using namespace std::chrono_literals;

TEST(BackOff, DoublesUpToItsLongestPauseAndStaysThere) {
  constexpr BackOff kPlain{1s, 5s};
  EXPECT_EQ(kPlain.pause_after(0), 0s);
  EXPECT_EQ(kPlain.pause_after(1), 1s);
  EXPECT_EQ(kPlain.pause_after(3), 4s);
  for (const unsigned many : {4U, 64U, std::numeric_limits<unsigned>::max()}) EXPECT_EQ(kPlain.pause_after(many), 5s);
}

TEST(BackOff, TheSpreadOnlyShortensAPauseAndByNoMoreThanItsShare) {
  constexpr BackOff kSpread{4ms, 1s, 25};
  std::set<long> seen;
  for (int draw = 0; draw < 200; ++draw) seen.insert(kSpread.pause_after(2).count());
  EXPECT_EQ(seen, (std::set<long>{6, 7, 8}));
}

}  // namespace
}  // namespace airpatch::test
