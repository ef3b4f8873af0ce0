#include "transfer/store/local/prune.h"

#include "tests/transfer/store/local/packages.h"

namespace airpatch::test {
namespace {

class Prune : public testing::Test {
 protected:
  // With a sidecar and a previous version.
  void make_programme(const std::string& path) const {
    deliver(scratch, {{path, Bytes{1}}});
    deliver(scratch, {{path, Bytes{2}}});
  }
  void remove(const std::string& path) const { ASSERT_TRUE(std::filesystem::remove(scratch.path(path))); }

  // What it removes, which must be what it says, and what a dry run says.
  std::vector<std::string> prune(const std::string& folder = "", const SidecarStore& sidecars = {}) const {
    const auto run = [&](bool dry_run) {
      const PruneReport report = prune_folder(Directory::open(scratch.path(folder)), {dry_run}, sidecars, quiet());
      EXPECT_EQ(report.failures, 0U);
      return report;
    };
    std::vector<std::string> gone = paths_in(scratch);
    const PruneReport foreseen = run(true);
    EXPECT_EQ(paths_in(scratch), gone);
    const PruneReport report = run(false);
    const std::vector<std::string> left = paths_in(scratch);
    std::erase_if(gone, [&](const std::string& path) { return std::ranges::count(left, path) > 0; });
    EXPECT_TRUE(report.files == gone.size() && report.files == foreseen.files && report.bytes == foreseen.bytes);
    return gone;
  }

  const Scratch scratch;
};

TEST_F(Prune, RemovesAllThatIsKeptForADeletedProgrammeAndNothingElse) {
  const std::string long_name(250, 'n');
  for (const std::string& path : {std::string("a/gone"), std::string("kept"), long_name + "1", long_name + "2"}) {
    make_programme(path);
  }
  stage(scratch, {{"a/gone", Bytes{3}}, {"kept", Bytes{3}}});
  remove("a/gone");
  remove(long_name + "2");
  EXPECT_THAT(prune(), testing::ElementsAre(".airpatch/" + long_name + "2/previous.1", "a/.airpatch/gone/previous.1",
                                            "a/.airpatch/gone/staged", "a/gone.blocks", testing::StartsWith("nnn")));
  EXPECT_TRUE(std::filesystem::is_empty(scratch.path("a")));
  EXPECT_TRUE(has_true_sidecar(scratch.at(long_name + "1")));
}

TEST_F(Prune, LeavesWhatIsNotItsOwn) {
  make_programme("kept");
  const Scratch outside;
  std::filesystem::copy(scratch.path(), outside.path(), std::filesystem::copy_options::recursive);
  std::filesystem::remove(outside.path("kept"));
  scratch.write("notes.blocks", text_bytes("mine"));
  scratch.write("about.blocks", text_bytes("APBLOCKS is how a sidecar starts"));
  scratch.write("empty.blocks", {});
  scratch.write("folder.blocks/x", Bytes{1});
  scratch.write(".airpatch-saved-1-x.blocks", scratch.read("kept.blocks"));
  scratch.write(".airpatch-jobs.db", Bytes{1});
  scratch.write(".airpatch/gone/notes", Bytes{1});
  std::filesystem::create_symlink("kept.blocks", scratch.path("link.blocks"));
  std::filesystem::create_symlink("../../kept", scratch.path(".airpatch/gone/previous.1"));
  std::filesystem::create_symlink(outside.path(".airpatch/kept"), scratch.path(".airpatch/linked"));
  std::filesystem::create_symlink(outside.path(), scratch.path("elsewhere"));
  EXPECT_THAT(prune(), testing::IsEmpty());
  EXPECT_TRUE(outside.exists("kept.blocks") && outside.exists(".airpatch/kept/previous.1"));
}

TEST_F(Prune, LeavesWhatIsAboutToBecomeAProgramme) {
  stage(scratch, {{"new", Bytes{1}}});
  scratch.write(".airpatch/interrupted/incoming", Bytes{1});
  make_programme("busy");
  remove("busy");
  const LiveFile writer(scratch.at("busy"), {}, quiet());
  std::ignore = scratch.write(".airpatch/forgotten/incoming", Bytes{1});
  scratch.at(".airpatch/forgotten/incoming").open().set_mtime(1);
  const PruneReport report = prune_folder(Directory::open(scratch.path()), {}, {}, quiet());
  ASSERT_EQ(report.files, 1U);
  EXPECT_EQ(report.removed[0].path, ".airpatch/forgotten/incoming");
  EXPECT_EQ(prune_folder(Directory::open(scratch.path()), {true}, {}, quiet()).files, 0U);
}

TEST_F(Prune, LeavesWhatARollbackNeedsUntilThePackageIsGone) {
  deliver(scratch, {{"a", Bytes{1}}, {"media/b", Bytes{1}}});
  stage(scratch, {{"a", Bytes{2}}, {"media/b", Bytes{2}}});
  change_folder(scratch, PackageAction::commit);
  remove("media/b");
  EXPECT_THAT(prune("media"), testing::ElementsAre("media/b.blocks"));
  EXPECT_THAT(prune(), testing::IsEmpty());
  remove("a");
  EXPECT_EQ(prune().size(), 4U);
  EXPECT_THAT(paths_in(scratch), testing::IsEmpty());
}

TEST_F(Prune, TakesOnlyThisFoldersSidecarsFromASidecarFolder) {
  scratch.write("sidecars/notes", {});
  IndexOptions options;
  options.store = SidecarStore(Directory::open(scratch.path("sidecars")));
  for (const char* path : {"one/gone", "one/kept", "other/gone"})
    open_indexed(scratch.write(path, Bytes{1}), options, quiet());
  remove("one/gone");
  remove("other/gone");
  EXPECT_THAT(prune(), testing::IsEmpty());
  EXPECT_THAT(prune("one", options.store),
              testing::ElementsAre("sidecars/" + options.store.location_for(scratch.at("one/gone")).name));
}

}  // namespace
}  // namespace airpatch::test
