#include "common/folders/folder_tracker.h"

#include <filesystem>
#include <utility>

#include "tests/support/files.h"

namespace airpatch::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::IsSupersetOf;

class RecordingPolicy : public FolderPolicy {
 public:
  bool wants(const Location& /*entry*/, EntryType /*type*/, const std::string& path) override {
    if (path == unreadable) throw Error(fault, path, "cannot read it");
    return true;
  }
  void seen(const Location& /*file*/, const std::string& path, const FileIdentity& /*identity*/,
            bool has_changed) override {
    if (path == refused) throw Error(ErrorKind::disk, path, "cannot take it");
    if (has_changed) news_.push_back("changed " + path);
  }
  void written(const std::string& path) override { news_.push_back("written " + path); }
  void gone(const std::string& path) override { news_.push_back("gone " + path); }
  void failed(Unreadable /*what*/, const Error& /*error*/) override { news_.emplace_back("failed"); }

  std::vector<std::string> take_news() { return std::exchange(news_, {}); }

  std::string unreadable;
  ErrorKind fault = ErrorKind::disk;
  std::string refused;

 private:
  std::vector<std::string> news_;
};

class FolderTrackerTest : public testing::Test {
 protected:
  // Makes the files, and has a new tracker look at them once.
  void start(FolderTracker::Options options, std::initializer_list<const char*> files) {
    for (const char* file : files) scratch.write(file, Bytes(1));
    tracker.emplace(std::move(options), policy).rescan(root);
    policy.take_news();
  }
  std::vector<std::string> rescan(const std::set<std::string>& starts = {""}) {
    tracker->rescan(root, starts);
    return policy.take_news();
  }
  std::vector<std::string> listed() {
    std::vector<std::string> paths;
    for (const auto& entry : tracker->listing()) paths.push_back(entry.first);
    return paths;
  }

  Scratch scratch;
  Directory root = Directory::open(scratch.path());
  RecordingPolicy policy;
  std::optional<FolderTracker> tracker;
};

TEST_F(FolderTrackerTest, WithoutInotifyARescanTellsOnceWhatAppearedChangedAndWent) {
  start({}, {"a/x", "a/y", "b"});
  EXPECT_LT(tracker->event_descriptor(), 0);
  EXPECT_THAT(listed(), ElementsAre("a/", "a/x", "a/y", "b"));
  scratch.write("a/x", Bytes(2));
  scratch.write("c", Bytes(1));
  std::filesystem::remove(scratch.path("b"));
  EXPECT_THAT(rescan(), ElementsAre("changed a/x", "changed c", "gone b"));
  EXPECT_THAT(rescan(), IsEmpty());
}

TEST_F(FolderTrackerTest, AFolderThatGoesTakesItsFilesAndNotThoseOfASimilarName) {
  start({}, {"a/x", "a/y", "ab"});
  std::filesystem::remove_all(scratch.path("a"));
  tracker->refresh(root, "a");
  EXPECT_THAT(policy.take_news(), ElementsAre("gone a", "gone a/", "gone a/x", "gone a/y"));
  EXPECT_THAT(listed(), ElementsAre("ab"));
}

TEST_F(FolderTrackerTest, OnlyTheGivenStartsStayListed) {
  start({}, {"a/x", "b/y", "c", "d"});
  rescan({"a/", "b", "c", "d/", "missing/"});
  EXPECT_THAT(listed(), ElementsAre("a/x", "c"));
}

TEST_F(FolderTrackerTest, NeitherLinksNorIgnoredNamesAreListed) {
  start({.ignored = IgnoredNames("*.log")}, {"a/x", "a/x.blocks", "a/x.part", ".hidden/y", "run.LOG"});
  std::filesystem::create_symlink("a", scratch.path("folder-link"));
  std::filesystem::create_symlink("a/x", scratch.path("file-link"));
  rescan({"", "folder-link/", "file-link"});
  EXPECT_THAT(listed(), ElementsAre("a/", "a/x"));
}

TEST_F(FolderTrackerTest, AFileInAnUnreadableFolderCountsAsGoneUnlessSuchFilesAreKept) {
  start({}, {"a/x"});
  policy.unreadable = "a";
  EXPECT_THAT(rescan(), ElementsAre("failed", "gone a/", "gone a/x"));

  policy.unreadable = "";
  start({.keeps_unreadable = true}, {});
  policy.unreadable = "a";
  rescan();
  EXPECT_THAT(listed(), Contains("a/x"));
  std::filesystem::remove(scratch.path("a/x"));
  EXPECT_THAT(rescan(), Contains("gone a/x"));
}

TEST_F(FolderTrackerTest, AChangeThatThePolicyCouldNotTakeIsToldAgain) {
  start({.keeps_unreadable = true}, {"x"});
  scratch.write("x", Bytes(2));
  policy.refused = "x";
  EXPECT_THAT(rescan(), testing::Each("failed"));
  policy.refused = "";
  EXPECT_THAT(rescan(), ElementsAre("changed x"));
}

TEST_F(FolderTrackerTest, AnInterruptedScanLosesNoFile) {
  start({}, {"x", "y"});
  policy.unreadable = "x";
  policy.fault = ErrorKind::interrupted;
  EXPECT_EQ(error_from([&] { rescan(); }).kind(), ErrorKind::interrupted);
  EXPECT_THAT(listed(), ElementsAre("x", "y"));
}

TEST_F(FolderTrackerTest, EventsFollowAFolderToItsNewNameAndSkipIgnoredNames) {
  start({.ignored = IgnoredNames(), .uses_inotify = true}, {"a/x"});
  std::filesystem::rename(scratch.path("a"), scratch.path("b"));
  EXPECT_TRUE(tracker->follow_events(root));
  EXPECT_THAT(policy.take_news(), IsSupersetOf({"gone a/x", "changed b/x"}));
  scratch.write("b/x", Bytes(2));
  EXPECT_TRUE(tracker->follow_events(root));
  EXPECT_THAT(policy.take_news(), ElementsAre("changed b/x", "written b/x"));

  scratch.write("b/y.part", Bytes(1));
  EXPECT_FALSE(tracker->has_had_events());
  scratch.write("b/y", Bytes(1));
  EXPECT_TRUE(tracker->has_had_events());
}

}  // namespace
}  // namespace airpatch::test
