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

TEST(ChangePoller, ANewFileUnderATemporaryNameWaitsUnlessASiteSpellsThatNameOut) {
  const airpatch::test::Scratch scratch;
  for (const char* name : {"news", "news.part", ".drafts/news", ".drafts/old.tmp/news", ".airpatch/news/staged"}) {
    scratch.write(name, Bytes(1, 1));
  }
  const ServedRoot root = ServedRoot::open(scratch.path());
  const auto examined = [&](const std::set<std::string>& followed) {
    airpatch::test::RecordingMonitor monitor;
    ChangePoller poller(root, Time(0), monitor);
    std::vector<std::string> paths;
    for (const auto& entry : poller.list(followed)) {
      poller.consider(entry.first, entry.second, true, [&] { paths.push_back(entry.first); });
    }
    return paths;
  };
  EXPECT_THAT(examined({""}), testing::ElementsAre("news"));
  EXPECT_THAT(examined({"", ".drafts/", "news.part"}), testing::ElementsAre(".drafts/news", "news", "news.part"));
  EXPECT_THAT(examined({".airpatch/", ".airpatch/news/staged"}), testing::IsEmpty());
}

}  // namespace
}  // namespace airpatch::fanout::test
