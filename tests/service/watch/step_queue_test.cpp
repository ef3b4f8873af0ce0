#include "service/watch/settler.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace airpatch::watch {
namespace {

using std::chrono::seconds;

class Settling : public ::testing::Test {
 protected:
  static Time at(int second) { return Time() + seconds(second); }
  void change(const std::string& path, int second, Progress progress = {}) {
    settler.start(path, {1, second, second, 1}, progress, at(second));
  }
  Task take(Step step, int second) { return settler.take(step, at(second)).value(); }
  void pass(Step step, int second) { settler.succeeded(take(step, second), at(second)); }
  void make_ready_to_push(const std::string& path, int second) {
    change(path, second - 10);
    pass(Step::inspect, second);
    pass(Step::index, second);
  }

  Settler settler{{seconds(10), seconds(120)}};
};

TEST_F(Settling, AQuietFileIsInspectedIndexedAndPushedOnce) {
  change("a", 0);
  EXPECT_FALSE(settler.take(Step::inspect, at(9)));
  for (const Step step : {Step::inspect, Step::index, Step::push}) {
    EXPECT_EQ(settler.pending_count(), 1U);
    const Task task = take(step, 10);
    EXPECT_FALSE(settler.next_due(step));
    settler.succeeded(task, at(10));
  }
  EXPECT_TRUE(settler.is_done("a"));
  EXPECT_EQ(settler.pending_count(), 0U);
}

TEST_F(Settling, EveryChangeStartsTheWaitAgain) {
  for (int second = 0; second <= 900; second += 9) {
    EXPECT_FALSE(settler.take(Step::inspect, at(second)));
    change("a", second);
  }
  EXPECT_EQ(settler.next_due(Step::inspect), at(910));
}

TEST_F(Settling, AWriteThatTimeStampsHideProlongsTheWaitButRepeatsNoWork) {
  change("a", 0);
  settler.written("a", at(8));
  EXPECT_EQ(settler.next_due(Step::inspect), at(18));
  pass(Step::inspect, 18);
  const Task indexing = take(Step::index, 18);
  settler.written("a", at(19));
  EXPECT_TRUE(settler.is_current(indexing));
}

TEST_F(Settling, AnIncompleteFileWaitsLongerButNotForever) {
  change("a", 0);
  EXPECT_EQ(settler.looks_incomplete(take(Step::inspect, 10), at(10)), seconds(110));
  EXPECT_FALSE(settler.take(Step::index, at(119)));
  EXPECT_TRUE(settler.take(Step::index, at(120)));
}

TEST_F(Settling, AFooterThatArrivesEndsTheLongerWait) {
  change("a", 0);
  settler.looks_incomplete(take(Step::inspect, 10), at(10));
  change("a", 30);
  EXPECT_FALSE(settler.next_due(Step::index));
  pass(Step::inspect, 40);
  EXPECT_EQ(settler.next_due(Step::index), at(40));
}

TEST_F(Settling, ThePushOfAFileThatHasSinceChangedDoesNotCount) {
  make_ready_to_push("a", 10);
  const Task overtaken = take(Step::push, 10);
  change("a", 11);
  settler.succeeded(overtaken, at(12));
  EXPECT_FALSE(settler.is_done("a"));
  EXPECT_EQ(settler.next_due(Step::inspect), at(21));
}

TEST_F(Settling, OnlyWhatIsMissingIsDoneAfterARestart) {
  change("whole", 0, {true, true});
  change("no sidecar", 0, {false, true});
  EXPECT_TRUE(settler.is_done("whole"));
  pass(Step::inspect, 10);
  pass(Step::index, 10);
  EXPECT_TRUE(settler.is_done("no sidecar"));
  EXPECT_FALSE(settler.next_due(Step::push));
}

TEST_F(Settling, AFailingFileBacksOffToTenMinutesAndHoldsUpNoOther) {
  make_ready_to_push("bad", 10);
  int now = 10;
  std::vector<int> pauses;
  while (pauses.size() < 100) {
    pauses.push_back(static_cast<int>(settler.failed(take(Step::push, now), at(now)) / seconds(1)));
    now += pauses.back();
  }
  EXPECT_THAT(std::vector(pauses.begin(), pauses.begin() + 4), ::testing::ElementsAre(1, 2, 4, 8));
  EXPECT_EQ(pauses.back(), 600);
  make_ready_to_push("good", now - 1);
  EXPECT_EQ(take(Step::push, now - 1).path, "good");
}

TEST_F(Settling, AServerThatIsDownHoldsBackEveryPushButNoIndexing) {
  for (const char* path : {"a", "b", "c"}) make_ready_to_push(path, 10);
  const Task first = take(Step::push, 10);
  const Task second = take(Step::push, 10);
  EXPECT_EQ(settler.server_unreachable(first, at(10)), seconds(1));
  EXPECT_FALSE(settler.server_unreachable(second, at(10)));
  make_ready_to_push("d", 10);
  EXPECT_FALSE(settler.take(Step::push, at(10)));

  const Task third = take(Step::push, 11);
  EXPECT_EQ(third.path, "c");
  EXPECT_EQ(settler.server_unreachable(third, at(11)), seconds(2));
  pass(Step::push, 13);
  EXPECT_EQ(settler.server_unreachable(take(Step::push, 13), at(13)), seconds(1));
  EXPECT_EQ(settler.pending_count(), 3U);
}

TEST_F(Settling, AForgottenFileLeavesNoWorkAndItsTaskIsIgnored) {
  change("a/x", 0);
  change("a/y", 0);
  change("ab", 1, {true, true});
  const Task task = take(Step::inspect, 10);
  EXPECT_THAT(settler.paths_starting("a/"), ::testing::ElementsAre("a/x", "a/y"));
  for (const std::string& path : settler.paths_starting("a/")) settler.forget(path);
  settler.failed(task, at(10));
  EXPECT_FALSE(settler.next_due(Step::inspect));
  EXPECT_EQ(settler.file_count(), 1U);
}

}  // namespace
}  // namespace airpatch::watch
