#include <sys/mount.h>

#include <csignal>

#include "tests/service/watch/mount/mounted.h"

namespace airpatch::test {
namespace {

using testing::HasSubstr;
using MountPoint = Mounted;

void ignore_view(const std::shared_ptr<watch::MountedFile>& /*view*/) {}

TEST_F(MountPoint, MustBeAFreeFolderApartFromTheOneShown) {
  const auto refusal = [&](const std::string& point) {
    return std::string(error_from([&] { watch::Mount(Directory::open(behind("")), point, ignore_view); }).what());
  };
  put_at(scratch_.path("file"), "");
  std::filesystem::create_directory(behind("inner"));
  EXPECT_THAT(refusal(scratch_.path("absent")), HasSubstr("no such folder"));
  EXPECT_THAT(refusal(scratch_.path("file")), HasSubstr("must be a folder"));
  EXPECT_THAT(refusal(behind("")), HasSubstr("neither lie in"));
  EXPECT_THAT(refusal(behind("inner")), HasSubstr("neither lie in"));
  EXPECT_THAT(refusal(scratch_.path()), HasSubstr("nor hold it"));
  EXPECT_THAT(refusal(through("")), HasSubstr("already mounted"));

  mount_.reset();
  const std::string path = std::getenv("PATH");
  ::setenv("PATH", behind("").c_str(), 1);
  EXPECT_THAT(refusal(through("")), HasSubstr("no fusermount3"));
  ::setenv("PATH", path.c_str(), 1);
}

TEST_F(MountPoint, IsFreedWhileFilesAreOpen) {
  const Descriptor file = open_at(through("a"), O_WRONLY | O_CREAT);
  EXPECT_TRUE(put(file, 0, "half"));
  const auto view = only_view();
  mount_.reset();
  EXPECT_TRUE(std::filesystem::is_empty(through("")));
  EXPECT_FALSE(put(file, 4, "more"));
  EXPECT_EQ(view->news({}).state, WriterState::failed);
  EXPECT_EQ(view->location()->name, "a");
}

TEST_F(MountPoint, IsMissedWhenAnotherProgramUnmountsIt) {
  const Descriptor file = open_at(through("a"), O_WRONLY | O_CREAT);
  mount_->require_mounted();
  ASSERT_EQ(std::system(("fusermount3 -uz " + through("")).c_str()), 0);
  EXPECT_THAT(error_from([&] { mount_->require_mounted(); }).what(), HasSubstr("unmounted"));
}

TEST_F(MountPoint, IsFreedByAKillThatLosesNoWrite) {
  mount_.reset();
  put_at(behind("a"), "");
  for (int round = 0; round < 20; ++round) {
    const pid_t server = ::fork();
    if (server == 0) {
      start();
      ::sleep(60);
      ::_exit(1);
    }
    EXPECT_TRUE(eventually([&] { return ::access(through("a").c_str(), F_OK) == 0; }));
    const Descriptor file = open_at(through("a"), O_RDWR | O_TRUNC);
    EXPECT_TRUE(put(file, 0, std::to_string(round)));
    ::kill(server, SIGKILL);
    ::waitpid(server, nullptr, 0);
    EXPECT_EQ(text_at(behind("a")), std::to_string(round));
    ASSERT_TRUE(eventually([&] { return ::access(through("a").c_str(), F_OK) != 0 && errno == ENOENT; })) << round;
  }
}

TEST_F(MountPoint, IsRecoveredFromADeadMount) {
  if (::geteuid() != 0) GTEST_SKIP() << "needs root";
  mount_.reset();
  {
    const Descriptor connection = open_at("/dev/fuse", O_RDWR);
    const std::string options = "rootmode=40000,user_id=0,group_id=0,fd=" + std::to_string(connection.get());
    ASSERT_EQ(::mount("airpatch", through("").c_str(), "fuse.airpatch", 0, options.c_str()), 0);
  }
  start();
  put_at(through("a"), "a");
  EXPECT_EQ(text_at(behind("a")), "a");
}

}  // namespace
}  // namespace airpatch::test
