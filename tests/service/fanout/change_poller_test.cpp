#include "service/fanout/change_poller.h"

#include <thread>

#include "tests/support/files.h"

namespace airpatch::fanout::test {
namespace {

class StallingMonitor : public Monitor {
 public:
  void check() override { std::this_thread::sleep_for(Time(20)); }
};

TEST(ChangePoller, RestsLongerOnlyIfListingIsSlowAgain) {
  const airpatch::test::Scratch scratch;
  scratch.write("news", Bytes(1));
  const ServedRoot root = ServedRoot::open(scratch.path());
  StallingMonitor monitor;
  ChangePoller poller(root, Time(0), monitor);
  ASSERT_TRUE(poller.list({""}).contains("news"));
  EXPECT_EQ(poller.rest(Time(250)), Time(250));
  poller.list({""});
  EXPECT_GE(poller.rest(Time(250)), Time(1000));
}

}  // namespace
}  // namespace airpatch::fanout::test
