#include "service/activity/event_feed.h"

#include <gtest/gtest.h>

namespace airpatch::test {
namespace {

TEST(EventFeed, ASlowReaderGetsTheLatestOfEachThingOrLearnsThatItMissedSome) {
  EventFeed feed;
  std::uint64_t cursor = feed.now();
  for (int step = 0; step < 5000; ++step) feed.publish("job", 1, std::to_string(step));
  const auto news = feed.wait(cursor, {});
  ASSERT_EQ(news->size(), 1);
  EXPECT_EQ(news->front().data, "4999");
  for (std::uint64_t id = 0; id < 2000; ++id) feed.publish("job", id, "");
  EXPECT_FALSE(feed.wait(cursor, {}));
}

}  // namespace
}  // namespace airpatch::test
