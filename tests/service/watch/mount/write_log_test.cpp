#include "service/watch/mount/write_log.h"

#include <gtest/gtest.h>

#include <random>

#include "common/byte_ranges.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

TEST(WriteLog, HoldsExactlyWhatWasWrittenAndNotCutOff) {
  std::mt19937_64 random(run_seed());
  watch::WriteLog log;
  std::vector<ByteRange> expected;
  for (int step = 0; step < 5000; ++step) {
    const ByteRange range{random() % 2000, random() % 20};
    if (step % 50 == 49) {
      log.cut_to(range.offset);
      expected = before_offset(expected, range.offset);
    } else {
      log.add(range);
      if (range.length > 0) expected = unite(expected, {&range, 1});
    }
    ASSERT_EQ(log.ranges(), expected);
  }
}

TEST(WriteLog, StaysBoundedByClosingTheNarrowestGaps) {
  watch::WriteLog log;
  std::vector<ByteRange> written;
  for (std::uint64_t i = 0; i < 100'000; ++i) {
    written.push_back({(i * 10) + (i < 500 ? 0 : 1'000'000'000), 4});
    log.add(written.back());
  }
  EXPECT_LE(log.ranges().size(), watch::WriteLog::kMostRanges);
  EXPECT_EQ(intersect(log.ranges(), written), written);
  EXPECT_LT(total_length(log.ranges()), 1'000'000U);
}

}  // namespace
}  // namespace airpatch::test
