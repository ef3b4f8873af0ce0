#include <grp.h>
#include <sys/mount.h>
#include <sys/xattr.h>

#include <set>

#include "tests/service/watch/mount/mounted.h"

namespace airpatch::test {
namespace {

namespace fs = std::filesystem;
using Passthrough = Mounted;

TEST_F(Passthrough, HonoursTheFlagsOfOpen) {
  put_at(through("a"), "first");
  EXPECT_EQ(open_at(through("a"), O_WRONLY | O_CREAT | O_EXCL).get(), -1);
  EXPECT_EQ(errno, EEXIST);
  const Descriptor appending = open_at(through("a"), O_WRONLY | O_APPEND);
  EXPECT_TRUE(put(open_at(behind("a"), O_WRONLY), 5, "+"));
  EXPECT_EQ(::write(appending.get(), "end", 3), 3);
  EXPECT_TRUE(put(open_at(through("a"), O_RDWR | O_SYNC), 0, "F"));
  EXPECT_EQ(text_at(behind("a")), "First+end");
  EXPECT_EQ(::fsync(appending.get()), 0);

  alignas(4096) static const std::array<char, 4096> kPage{'x'};
  EXPECT_TRUE(put(open_at(through("a"), O_WRONLY | O_TRUNC | O_DIRECT), 0, {kPage.data(), kPage.size()}));
  EXPECT_EQ(text_at(behind("a")), std::string(kPage.data(), kPage.size()));
}

TEST_F(Passthrough, CarriesLargeWritesAndReads) {
  const Bytes bytes = random_bytes(5'000'001, 1);
  const Descriptor file = open_at(through("a"), O_RDWR | O_CREAT);
  ASSERT_EQ(::write(file.get(), bytes.data(), bytes.size()), std::ssize(bytes));
  EXPECT_TRUE(read_file(behind("a")) == bytes);
  EXPECT_TRUE(read_file(through("a")) == bytes);
}

TEST_F(Passthrough, ShowsChangesMadeBehindIt) {
  put_at(behind("a"), "old");
  const Descriptor reader = open_at(through("a"), O_RDONLY);
  EXPECT_EQ(text_of(reader), "old");
  put_at(behind("a"), "newer");
  EXPECT_EQ(text_of(reader), "newer");
  fs::rename(behind("a"), behind("b"));
  EXPECT_FALSE(fs::exists(through("a")));
  EXPECT_EQ(text_at(through("b")), "newer");
}

TEST_F(Passthrough, KeepsARemovedOrReplacedFileUsableAndLeavesNoLitter) {
  const Descriptor removed = open_at(through("a"), O_RDWR | O_CREAT);
  const Descriptor replaced = open_at(through("b"), O_RDWR | O_CREAT);
  put_at(through("c"), "c");
  fs::remove(through("a"));
  fs::rename(through("c"), through("b"));
  for (const Descriptor* file : {&removed, &replaced}) {
    struct stat status{};
    EXPECT_TRUE(put(*file, 0, "still"));
    EXPECT_EQ(::ftruncate(file->get(), 4), 0);
    EXPECT_EQ(::fstat(file->get(), &status), 0);
    EXPECT_EQ(status.st_nlink, 0U);
    EXPECT_EQ(text_of(*file), "stil");
  }
  EXPECT_EQ(Directory::open(behind("")).list().size(), 1U);
}

TEST_F(Passthrough, RenamesWithFlags) {
  put_at(through("a"), "a");
  put_at(through("b"), "b");
  EXPECT_EQ(::renameat2(AT_FDCWD, through("a").c_str(), AT_FDCWD, through("b").c_str(), RENAME_NOREPLACE), -1);
  EXPECT_EQ(::renameat2(AT_FDCWD, through("a").c_str(), AT_FDCWD, through("b").c_str(), RENAME_EXCHANGE), 0);
  EXPECT_EQ(text_at(behind("a")) + text_at(through("b")), "ba");
  const auto views = take_views();
  EXPECT_EQ(views.at(0)->path() + views.at(1)->path(), "ba");
}

TEST_F(Passthrough, PassesOnLinksAndAttributes) {
  fs::create_directory(through("d"));
  put_at(through("d/a"), "a");
  fs::create_hard_link(through("d/a"), through("hard"));
  fs::create_symlink("d/a", through("soft"));
  EXPECT_EQ(status_at(through("hard")).st_ino, status_at(behind("d/a")).st_ino);
  EXPECT_EQ(text_at(through("soft")), "a");

  const std::array<timespec, 2> times{{{1, 0}, {2, 3}}};
  EXPECT_EQ(::chmod(through("hard").c_str(), 0640), 0);
  EXPECT_EQ(::utimensat(AT_FDCWD, through("hard").c_str(), times.data(), 0), 0);
  EXPECT_EQ(status_at(behind("d/a")).st_mode & ALLPERMS, 0640U);
  EXPECT_EQ(FileIdentity::of(status_at(behind("d/a"))).mtime_ns, 2'000'000'003);

  std::array<char, 64> value{};
  EXPECT_EQ(::setxattr(through("hard").c_str(), "user.k", "v", 1, 0), 0);
  EXPECT_EQ(::getxattr(behind("hard").c_str(), "user.k", nullptr, 0), 1);
  EXPECT_EQ(::getxattr(through("hard").c_str(), "user.k", value.data(), value.size()), 1);
  EXPECT_EQ(::listxattr(through("hard").c_str(), nullptr, 0), ::listxattr(behind("hard").c_str(), nullptr, 0));
  EXPECT_EQ(::removexattr(through("hard").c_str(), "user.k"), 0);
  EXPECT_EQ(::getxattr(behind("hard").c_str(), "user.k", nullptr, 0), -1);
  EXPECT_EQ(fs::space(through("")).capacity, fs::space(behind("")).capacity);
  EXPECT_EQ(fs::remove_all(through("d")), 2U);
  EXPECT_EQ(text_at(through("hard")), "a");
}

TEST_F(Passthrough, ListsALargeFolderWithoutADescriptorForEachFile) {
  for (int i = 0; i < 3000; ++i) open_at(behind("clip " + std::to_string(i)), O_WRONLY | O_CREAT);
  std::set<ino_t> inodes;
  std::size_t count = 0;
  for (const auto& entry : fs::directory_iterator(through(""))) {
    inodes.insert(status_at(entry.path()).st_ino);
    ++count;
  }
  EXPECT_EQ(count, 3000U);
  EXPECT_EQ(inodes.size(), 3000U);
  EXPECT_LT(std::distance(fs::directory_iterator("/proc/self/fd"), {}), 100);
}

TEST_F(Passthrough, FollowsNoLinkOutOfTheFolder) {
  fs::create_directory(scratch_.path("outside"));
  fs::create_directory(behind("d"));
  const Descriptor folder = open_at(through("d"), O_PATH);
  fs::remove(behind("d"));
  fs::create_symlink(scratch_.path("outside"), behind("d"));
  EXPECT_EQ(::mkdirat(folder.get(), "new", 0777), -1);
  EXPECT_TRUE(fs::is_empty(scratch_.path("outside")));

  const std::array<timespec, 2> times{{{1, 0}, {1, 0}}};
  EXPECT_EQ(::utimensat(AT_FDCWD, through("d").c_str(), times.data(), AT_SYMLINK_NOFOLLOW), 0);
  EXPECT_EQ(status_at(behind("d")).st_mtime, 1);
  EXPECT_NE(status_at(scratch_.path("outside")).st_mtime, 1);
}

TEST_F(Passthrough, TellsTheWriterOfAFullDisk) {
  mount_.reset();
  if (::mount("small", behind("").c_str(), "tmpfs", 0, "size=64k") != 0) GTEST_SKIP() << "needs root";
  start();
  ::umount2(behind("").c_str(), MNT_DETACH);
  const Descriptor file = open_at(through("a"), O_WRONLY | O_CREAT);
  const Bytes bytes(100'000);
  EXPECT_EQ(::write(file.get(), bytes.data(), bytes.size()), 65536);
  EXPECT_EQ(::write(file.get(), bytes.data(), bytes.size()), -1);
  EXPECT_EQ(errno, ENOSPC);
  EXPECT_THAT(only_view()->news({}).writes, testing::ElementsAre(ByteRange{0, 65536}));
}

TEST_F(Passthrough, CreatesAsAnotherUserWouldInTheFolderItself) {
  if (::geteuid() != 0) GTEST_SKIP() << "needs root";
  ASSERT_EQ(::chmod(scratch_.path().c_str(), 0755), 0);
  for (const char* name : {"team", "acl"}) {
    fs::create_directory(through(name));
    ASSERT_EQ(::chown(through(name).c_str(), 0, 4000), 0);
  }
  ASSERT_EQ(::chmod(through("team").c_str(), 02770), 0);
  ASSERT_EQ(std::system(("setfacl -m u:1234:rwx,d:u::rw,d:g::rw,d:o::r " + through("acl")).c_str()), 0);
  put_at(behind("team/set-id"), "");
  ASSERT_EQ(::chmod(behind("team/set-id").c_str(), 04777), 0);
  const mode_t mask = ::umask(022);

  const int status = in_child([&] {
    const gid_t team = 4000;
    if (::setgroups(1, &team) != 0 || ::setgid(1235) != 0 || ::setuid(1234) != 0) return 1;
    ::umask(027);
    if (open_at(through("forbidden"), O_WRONLY | O_CREAT).get() >= 0 || errno != EACCES) return 2;
    if (!put(open_at(through("team/a"), O_WRONLY | O_CREAT), 0, "a")) return 3;
    if (!put(open_at(through("acl/a"), O_WRONLY | O_CREAT), 0, "a")) return 4;
    if (!put(open_at(through("team/set-id"), O_WRONLY), 0, "a")) return 5;
    return ::mkdir(through("team/d").c_str(), 0777);
  });
  EXPECT_EQ(status, 0);
  EXPECT_EQ(::umask(mask), 022U);
  const auto rights = [&](const char* name) {
    const struct stat of = status_at(behind(name));
    return std::array{of.st_uid, of.st_gid, of.st_mode & ALLPERMS};
  };
  EXPECT_THAT(rights("team/a"), testing::ElementsAre(1234, 4000, 0640));
  EXPECT_THAT(rights("team/d"), testing::ElementsAre(1234, 4000, 02750));
  EXPECT_THAT(rights("acl/a"), testing::ElementsAre(1234, 1235, 0664));
  EXPECT_THAT(rights("team/set-id"), testing::Contains(0777));
}

}  // namespace
}  // namespace airpatch::test
