#include "service/fanout/survey.h"

#include <thread>

#include "tests/support/files.h"

namespace airpatch::fanout::test {
namespace {

class StallingMonitor : public Monitor {
 public:
  void check() override { std::this_thread::sleep_for(Time(20)); }
};

TEST(Survey, RestsLongerOnlyIfListingIsSlowAgain) {
  const airpatch::test::Scratch scratch;
  scratch.write("news", Bytes(1));
  const ServedRoot root = ServedRoot::open(scratch.path());
  StallingMonitor monitor;
  Survey survey(root, Time(0), monitor);
  ASSERT_TRUE(survey.list({""}).contains("news"));
  EXPECT_EQ(survey.rest(Time(250)), Time(250));
  survey.list({""});
  EXPECT_GE(survey.rest(Time(250)), Time(1000));
}

}  // namespace
}  // namespace airpatch::fanout::test
