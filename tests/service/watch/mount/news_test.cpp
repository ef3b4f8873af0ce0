#include <sys/mman.h>

#include <csignal>
#include <future>

#include "tests/service/watch/mount/mounted.h"

namespace airpatch::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using News = Mounted;

TEST_F(News, TellOfEachWriteOnceAndOfTheLastClose) {
  put_at(behind("a"), std::string(100, '.'));
  const FileIdentity before = FileIdentity::of(status_at(behind("a")));
  Descriptor one = open_at(through("a"), O_WRONLY);
  Descriptor other = open_at(through("a"), O_RDWR);
  EXPECT_TRUE(take_views().empty());
  put(one, 50, "abc");
  put(other, 10, "de");
  const auto view = only_view();
  EXPECT_EQ(view->identity_before(), before);
  one = Descriptor();
  const WriterNews first = view->news(20ms);
  EXPECT_EQ(first.state, WriterState::writing);
  EXPECT_THAT(first.writes, ElementsAre(ByteRange{10, 2}, ByteRange{50, 3}));
  EXPECT_FALSE(view->conclude());

  put(other, 0, "f");
  other = Descriptor();
  const WriterNews last = view->news(1h);
  EXPECT_EQ(last.state, WriterState::closed);
  EXPECT_THAT(last.writes, ElementsAre(ByteRange{0, 1}));
  EXPECT_TRUE(last.tells_every_write);
  EXPECT_EQ(last.cut_to, std::nullopt);
  EXPECT_TRUE(view->file().starts_with("f."));
  EXPECT_TRUE(view->conclude());
}

TEST_F(News, ComeFromOneViewUntilItIsConcludedOrDropped) {
  put_at(through("a"), "one");
  auto view = only_view();
  news_at_close(*view);
  put(open_at(through("a"), O_WRONLY), 3, "two");
  EXPECT_FALSE(view->conclude());
  EXPECT_THAT(news_at_close(*view).writes, ElementsAre(ByteRange{3, 3}));
  EXPECT_TRUE(view->conclude());
  EXPECT_TRUE(take_views().empty());

  Descriptor file = open_at(through("a"), O_WRONLY);
  put(file, 6, "three");
  EXPECT_EQ(only_view()->identity_before()->size, 6U);
  put(file, 11, "four");
  view = only_view();
  EXPECT_EQ(view->identity_before()->size, 11U);
  file = Descriptor();
  const WriterNews news = news_at_close(*view);
  EXPECT_THAT(news.writes, ElementsAre(ByteRange{11, 4}));
  EXPECT_TRUE(news.tells_every_write);
}

TEST_F(News, TellOfCutsAndHolesButNotOfGrowth) {
  put_at(behind("a"), std::string(20'000, '.'));
  ASSERT_EQ(::truncate(through("a").c_str(), 10'000), 0);
  const auto view = only_view();
  EXPECT_EQ(view->identity_before()->size, 20'000U);
  EXPECT_EQ(news_at_close(*view).cut_to, 10'000U);
  {
    const Descriptor file = open_at(through("a"), O_WRONLY);
    EXPECT_EQ(::fallocate(file.get(), 0, 0, 50'000), 0);
    EXPECT_EQ(::ftruncate(file.get(), 60'000), 0);
    EXPECT_EQ(::fallocate(file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 4096, 4096), 0);
  }
  const WriterNews news = news_at_close(*view);
  EXPECT_THAT(news.writes, ElementsAre(ByteRange{4096, 4096}));
  EXPECT_EQ(news.cut_to, std::nullopt);
  EXPECT_TRUE(news.tells_every_write);
  EXPECT_EQ(view->file().size(), 60'000U);
  open_at(through("a"), O_WRONLY | O_TRUNC);
  EXPECT_EQ(news_at_close(*view).cut_to, 0U);
}

TEST_F(News, CountAMapAsAWriter) {
  constexpr std::size_t kSize = 1 << 20;
  Descriptor file = open_at(through("a"), O_RDWR | O_CREAT);
  ASSERT_EQ(::ftruncate(file.get(), kSize), 0);
  void* map = ::mmap(nullptr, kSize, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  ASSERT_NE(map, MAP_FAILED);
  file = Descriptor();
  const auto view = only_view();
  EXPECT_EQ(view->news(20ms).state, WriterState::writing);
  static_cast<char*>(map)[0] = 'x';
  ::munmap(map, kSize);
  const WriterNews news = news_at_close(*view);
  EXPECT_THAT(news.writes, ElementsAre(ByteRange{0, static_cast<std::uint64_t>(::getpagesize())}));
  EXPECT_TRUE(news.tells_every_write);
  EXPECT_TRUE(view->file().starts_with("x"));
}

TEST_F(News, FollowTheFileThroughRenamesAndLinks) {
  std::filesystem::create_directory(through("d"));
  Descriptor file = open_at(through("d/a.tmp"), O_WRONLY | O_CREAT);
  const auto view = only_view();
  EXPECT_EQ(view->path(), "d/a.tmp");
  auto waiting = std::async(std::launch::async, [&] { return view->news(1h).state; });
  std::filesystem::rename(through("d"), through("e"));
  EXPECT_EQ(waiting.get(), WriterState::writing);
  std::filesystem::rename(through("e/a.tmp"), through("e/a"));
  EXPECT_EQ(view->location()->real_path(), std::filesystem::canonical(behind("e/a")));
  std::filesystem::create_hard_link(through("e/a"), through("b"));
  EXPECT_EQ(view->path(), "e/a");
  std::filesystem::remove(through("e/a"));
  EXPECT_EQ(view->path(), "b");
  const std::array<timespec, 2> times{{{1, 0}, {1, 0}}};
  EXPECT_EQ(::futimens(file.get(), times.data()), 0);
  file = Descriptor();
  EXPECT_TRUE(news_at_close(*view).tells_every_write);

  put_at(behind("c"), "other");
  std::filesystem::rename(behind("c"), behind("b"));
  EXPECT_FALSE(view->location());
  EXPECT_EQ(view->path(), "b");
}

TEST_F(News, TellOfAKilledWriterUntilTheFileIsWrittenAnew) {
  in_child([&] {
    const Descriptor file = open_at(through("a"), O_WRONLY | O_CREAT);
    put(file, 0, "half");
    return ::raise(SIGKILL);
  });
  const auto view = only_view();
  EXPECT_EQ(news_at_close(*view).state, WriterState::failed);
  put(open_at(through("a"), O_WRONLY), 4, "more");
  EXPECT_EQ(news_at_close(*view).state, WriterState::failed);
  put_at(through("a"), "whole");
  EXPECT_EQ(news_at_close(*view).state, WriterState::closed);
}

TEST_F(News, TakeNeitherAKilledBystanderNorAnExecForAKill) {
  Descriptor file = open_at(through("a"), O_WRONLY | O_CREAT);
  put(file, 0, "a");
  in_child([] { return ::raise(SIGKILL); });
  EXPECT_EQ(in_child([&] { return put(file, 1, "b") ? ::execlp("true", "true", nullptr) : 1; }), 0);
  file = Descriptor();
  EXPECT_EQ(news_at_close(*only_view()).state, WriterState::closed);
}

TEST_F(News, TellAThreadedWritersExitFromItsDeath) {
  for (int round = 0; round < 8; ++round) {
    const bool dies = round % 2 == 1;
    const std::string program =
        "import os, sys, threading, time\n"
        "file = os.open(sys.argv[1], os.O_WRONLY)\n"
        "writer = threading.Thread(target=os.write, args=(file, b'a'))\n"
        "writer.start(); writer.join()\n"
        "for _ in range(4): threading.Thread(target=time.sleep, args=(60,)).start()\n" +
        std::string(dies ? "os.kill(os.getpid(), 15); time.sleep(60)" : "os._exit(0)");
    const std::string path = through("a");
    put_at(behind("a"), "");
    in_child([&] { return ::execlp("python3", "python3", "-Sc", program.c_str(), path.c_str(), nullptr); });
    EXPECT_EQ(news_at_close(*only_view()).state, dies ? WriterState::failed : WriterState::closed);
  }
}

// A file that is being written through the mount.
class Stranger : public Mounted {
 protected:
  void SetUp() override {
    Mounted::SetUp();
    if (IsSkipped()) return;
    file_ = open_at(through("a"), O_WRONLY | O_CREAT);
    put(file_, 0, "export");
    view_ = only_view();
  }

  bool trusted_after_close() {
    file_ = Descriptor();
    return news_at_close(*view_).tells_every_write;
  }

  // Leaves the size and the time as they were.
  void write_unseen(const Descriptor& file) {
    const struct stat before = status_at(behind("a"));
    const std::array times{before.st_atim, before.st_mtim};
    put(file, 0, "E");
    ::futimens(file.get(), times.data());
  }

  Descriptor file_;
  std::shared_ptr<watch::MountedFile> view_;
};

TEST_F(Stranger, WhoOnlyReadsDoesNoHarm) {
  EXPECT_EQ(text_at(behind("a")), "export");
  EXPECT_TRUE(trusted_after_close());
}

TEST_F(Stranger, WhoWritesMeanwhileIsNoticed) {
  write_unseen(open_at(behind("a"), O_WRONLY));
  EXPECT_FALSE(trusted_after_close());
}

TEST_F(Stranger, WhoStaysOpenIsNoticedAndWaitedFor) {
  Descriptor stranger = open_at(behind("a"), O_WRONLY);
  write_unseen(stranger);
  file_ = Descriptor();
  const WriterNews news = view_->news(1h);
  EXPECT_FALSE(news.tells_every_write);
  EXPECT_EQ(news.state, WriterState::writing);
  EXPECT_FALSE(view_->conclude());
  stranger = Descriptor();
  EXPECT_FALSE(trusted_after_close());
  EXPECT_TRUE(view_->conclude());
}

TEST_F(Stranger, WhoTruncatesIsNoticedThoughTheFileGrowsAgain) {
  ASSERT_EQ(::truncate(behind("a").c_str(), 1), 0);
  put(file_, 6, "more");
  EXPECT_FALSE(trusted_after_close());
}

TEST_F(Stranger, WhoWritesBetweenCloseAndReopenIsNoticed) {
  EXPECT_TRUE(trusted_after_close());
  write_unseen(open_at(behind("a"), O_WRONLY));
  put(open_at(through("a"), O_WRONLY), 6, "more");
  EXPECT_FALSE(trusted_after_close());
}

TEST_F(Stranger, WhoWritesAfterTheLastNewsPreventsTheConclusion) {
  EXPECT_TRUE(trusted_after_close());
  write_unseen(open_at(behind("a"), O_WRONLY));
  EXPECT_FALSE(view_->conclude());
  EXPECT_FALSE(trusted_after_close());
  EXPECT_TRUE(view_->conclude());
}

}  // namespace
}  // namespace airpatch::test
