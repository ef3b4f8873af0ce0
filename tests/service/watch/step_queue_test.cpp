#include "service/watch/step_queue.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace airpatch::watch {
namespace {

using std::chrono::seconds;

class StepQueueTest : public ::testing::Test {
 protected:
  static Time at(int second) { return Time() + seconds(second); }
  void change(const std::string& path, int second, WorkDone done = {}) {
    steps.start(path, {1, second, second, 1}, done, at(second));
  }
  Task take(Step step, int second) { return steps.take(step, at(second)).value(); }
  void pass(Step step, int second) { steps.succeeded(take(step, second), at(second)); }
  void make_ready_to_push(const std::string& path, int second) {
    change(path, second - 10);
    pass(Step::inspect, second);
    pass(Step::index, second);
  }

  StepQueue steps{{seconds(10), seconds(120)}};
};

TEST_F(StepQueueTest, AQuietFileIsInspectedIndexedAndPushedOnce) {
  change("a", 0);
  EXPECT_FALSE(steps.take(Step::inspect, at(9)));
  for (const Step step : {Step::inspect, Step::index, Step::push}) {
    EXPECT_EQ(steps.pending_count(), 1U);
    const Task task = take(step, 10);
    EXPECT_FALSE(steps.next_due(step));
    steps.succeeded(task, at(10));
  }
  EXPECT_TRUE(steps.is_done("a"));
  EXPECT_EQ(steps.pending_count(), 0U);
}

TEST_F(StepQueueTest, EveryChangeStartsTheWaitAgain) {
  for (int second = 0; second <= 900; second += 9) {
    EXPECT_FALSE(steps.take(Step::inspect, at(second)));
    change("a", second);
  }
  EXPECT_EQ(steps.next_due(Step::inspect), at(910));
}

TEST_F(StepQueueTest, AWriteThatTimeStampsHideProlongsTheWaitButRepeatsNoWork) {
  change("a", 0);
  steps.written("a", at(8));
  EXPECT_EQ(steps.next_due(Step::inspect), at(18));
  pass(Step::inspect, 18);
  const Task indexing = take(Step::index, 18);
  steps.written("a", at(19));
  EXPECT_TRUE(steps.is_current(indexing));
}

TEST_F(StepQueueTest, AnIncompleteFileWaitsLongerButNotForever) {
  change("a", 0);
  EXPECT_EQ(steps.looks_incomplete(take(Step::inspect, 10), at(10)), seconds(110));
  EXPECT_FALSE(steps.take(Step::index, at(119)));
  EXPECT_TRUE(steps.take(Step::index, at(120)));
}

TEST_F(StepQueueTest, AFooterThatArrivesEndsTheLongerWait) {
  change("a", 0);
  steps.looks_incomplete(take(Step::inspect, 10), at(10));
  change("a", 30);
  EXPECT_FALSE(steps.next_due(Step::index));
  pass(Step::inspect, 40);
  EXPECT_EQ(steps.next_due(Step::index), at(40));
}

TEST_F(StepQueueTest, ThePushOfAFileThatHasSinceChangedDoesNotCount) {
  make_ready_to_push("a", 10);
  const Task overtaken = take(Step::push, 10);
  change("a", 11);
  steps.succeeded(overtaken, at(12));
  EXPECT_FALSE(steps.is_done("a"));
  EXPECT_EQ(steps.next_due(Step::inspect), at(21));
}

TEST_F(StepQueueTest, OnlyWhatIsMissingIsDoneAfterARestart) {
  change("whole", 0, {true, true});
  change("no sidecar", 0, {false, true});
  EXPECT_TRUE(steps.is_done("whole"));
  pass(Step::inspect, 10);
  pass(Step::index, 10);
  EXPECT_TRUE(steps.is_done("no sidecar"));
  EXPECT_FALSE(steps.next_due(Step::push));
}

TEST_F(StepQueueTest, AFailingFileBacksOffToTenMinutesAndHoldsUpNoOther) {
  make_ready_to_push("bad", 10);
  int now = 10;
  std::vector<int> pauses;
  while (pauses.size() < 100) {
    pauses.push_back(static_cast<int>(steps.failed(take(Step::push, now), at(now)) / seconds(1)));
    now += pauses.back();
  }
  EXPECT_THAT(std::vector(pauses.begin(), pauses.begin() + 4), ::testing::ElementsAre(1, 2, 4, 8));
  EXPECT_EQ(pauses.back(), 600);
  make_ready_to_push("good", now - 1);
  EXPECT_EQ(take(Step::push, now - 1).path, "good");
}

TEST_F(StepQueueTest, AServerThatIsDownHoldsBackEveryPushButNoIndexing) {
  for (const char* path : {"a", "b", "c"}) make_ready_to_push(path, 10);
  const Task first = take(Step::push, 10);
  const Task second = take(Step::push, 10);
  EXPECT_EQ(steps.server_unreachable(first, at(10)), seconds(1));
  EXPECT_FALSE(steps.server_unreachable(second, at(10)));
  make_ready_to_push("d", 10);
  EXPECT_FALSE(steps.take(Step::push, at(10)));

  const Task third = take(Step::push, 11);
  EXPECT_EQ(third.path, "c");
  EXPECT_EQ(steps.server_unreachable(third, at(11)), seconds(2));
  pass(Step::push, 13);
  EXPECT_EQ(steps.server_unreachable(take(Step::push, 13), at(13)), seconds(1));
  EXPECT_EQ(steps.pending_count(), 3U);
}

TEST_F(StepQueueTest, AForgottenFileLeavesNoWorkAndItsTaskIsIgnored) {
  change("a/x", 0);
  change("a/y", 0);
  change("ab", 1, {true, true});
  const Task task = take(Step::inspect, 10);
  for (const char* path : {"a/x", "a/y"}) steps.forget(path);
  steps.failed(task, at(10));
  EXPECT_FALSE(steps.next_due(Step::inspect));
  EXPECT_EQ(steps.file_count(), 1U);
}

}  // namespace
}  // namespace airpatch::watch
