// Every change of a folder, stopped at every call that it makes to the disk.
#include "tests/support/seed.h"
#include "tests/support/simulated_disk.h"
#include "tests/transfer/store/local/packages.h"
#include "transfer/store/local/folder_store.h"
#include "transfer/store/local/package_scan.h"
#include "transfer/store/local/recovery.h"

namespace airpatch::test {
namespace {

class PackageCrash : public testing::TestWithParam<PackageAction> {
 protected:
  using Fault = SimulatedDisk::Fault;
  using Loss = SimulatedDisk::Loss;

  PackageCrash() {
    for (const auto& [path, bytes] : first) model.write(path, bytes);
    stage(model, second);
    if (GetParam() == PackageAction::rollback) change_folder(model, PackageAction::commit);
  }

  struct Site {
    explicit Site(const Scratch& model) : disk(copied(model, scratch)) {}
    static std::string copied(const Scratch& from, const Scratch& to) {
      std::filesystem::copy(from.path(), to.path(), std::filesystem::copy_options::recursive);
      return to.path();
    }

    Scratch scratch;
    SimulatedDisk disk;
    ScopedDisk scoped{disk};
  };

  [[nodiscard]] const Tree& before() const { return GetParam() == PackageAction::rollback ? second : first; }
  [[nodiscard]] const Tree& after() const { return GetParam() == PackageAction::commit ? second : first; }

  static bool succeeds(const Site& site) {
    try {
      change_folder(site.scratch, GetParam());
      return true;
    } catch (const Error& error) {
      EXPECT_EQ(error.kind(), ErrorKind::disk) << error.what();
      return false;
    }
  }

  // Whichever command comes first.
  static void meet(const Site& site, std::size_t choice) {
    const Directory folder = Directory::open(site.scratch.path());
    const std::array<std::string, 3> members{"ASSETMAP", "video", "sound/de"};
    const std::string& member = members.at(choice / 4 % members.size());
    if (choice % 4 == 0) {
      recover_tree(folder, quiet());
    } else if (choice % 4 == 1) {
      read_package_status(folder, {}, quiet());
    } else if (choice % 4 == 2) {
      recover_if_needed(Location::beneath(folder, member, true), quiet());
    } else {
      FolderStore({folder, {}}).lock(member, true, quiet());
    }
  }

  // Even before recovery, the asset map names nothing that is not there.
  void expect_media_first(const Site& site) const {
    Tree found = media_in(site.scratch);
    if (found.at("ASSETMAP") == second.at("ASSETMAP")) {
      EXPECT_EQ(found["sound/de"], second.at("sound/de"));
    }
    if (before() != after() && found.at("ASSETMAP") == after().at("ASSETMAP")) {
      EXPECT_TRUE(found.at("video") == after().at("video"));
    }
  }

  // The package is one version, a reported success stands, and work can go on from there.
  void expect_recovery(const Site& site, bool reported_success, std::size_t choice) const {
    meet(site, choice);
    const Tree found = media_in(site.scratch);
    ASSERT_TRUE(found == before() || found == after()) << "the package is a mix";
    const Directory folder = Directory::open(site.scratch.path());
    recover_tree(folder, quiet(), Recovery::for_reading);
    const auto waiting = find_waiting_files(folder, [](const Error& error) { ADD_FAILURE() << error.what(); });
    const auto staged = std::ranges::count_if(waiting, [](const auto& file) { return file.staged.has_value(); });
    const bool done = GetParam() == PackageAction::discard ? staged == 0 : found == after();
    ASSERT_EQ(staged, done || GetParam() == PackageAction::rollback ? 0 : 3);
    ASSERT_TRUE(done || !reported_success) << "a reported success was lost";
    if (choice % 7 != 0) return;  // the rest takes four times as long
    if (!done) change_folder(site.scratch, GetParam());
    ASSERT_TRUE(media_in(site.scratch) == after());
    if (GetParam() == PackageAction::commit) change_folder(site.scratch, PackageAction::rollback);
    ASSERT_TRUE(media_in(site.scratch) == first);
    EXPECT_THAT(error_from([&] { change_folder(site.scratch, PackageAction::rollback); }).what(),
                testing::HasSubstr("no commit"));
    EXPECT_THAT(paths_in(site.scratch), testing::Each(testing::Not(testing::ContainsRegex("next-|package\\."))));
  }

  // An I/O error can strike reads too, which are many. So it takes every third call, and the seed says which.
  void at_every_call(Fault fault, const std::function<void(Site&, bool succeeded, std::size_t call)>& check) const {
    const std::size_t stride = fault == Fault::io_error ? 3 : 1;
    std::size_t call = seed_of(0) % stride;
    for (bool reached = true; reached && !HasFailure(); call += stride) {
      SCOPED_TRACE("call " + std::to_string(call));
      Site site(model);
      site.disk.inject(fault, call);
      const bool succeeded = succeeds(site);
      reached = site.disk.fault_was_reached();
      check(site, succeeded, call);
    }
    EXPECT_GT(call, 10U);
  }

  std::mt19937_64 dice{seed_of(1)};
  const Scratch model;
  const Bytes video = random_bytes(3000, 1);
  const Tree first{{"ASSETMAP", text_bytes("<AssetMap>video</AssetMap>")}, {"video", video}};
  const Tree second{{"ASSETMAP", text_bytes("<AssetMap>video sound/de</AssetMap>")},
                    {"video", splice(video, 1000, 10, random_bytes(20, 2))},
                    {"sound/de", random_bytes(700, 3)}};
};

TEST_P(PackageCrash, APowerCutAtAnyCallLeavesOnePackage) {
  at_every_call(Fault::crash, [&](Site& site, bool succeeded, std::size_t call) {
    const std::array losses{Loss::nothing, Loss::everything, Loss::torn, Loss::torn};
    // Half of the time only the process dies, and the power fails while the next one recovers.
    if (dice() % 2 == 0) {
      site.disk.inject(Fault::crash, dice() % 40);
      try {
        meet(site, dice());
      } catch (const Error& error) {
        ASSERT_TRUE(site.disk.fault_was_reached()) << error.what();
      }
    }
    site.disk.cut_power(losses.at(dice() % losses.size()), call);
    expect_media_first(site);
    expect_recovery(site, succeeded, dice());
  });
}

TEST_P(PackageCrash, AnIoErrorOrAFullDiskLeavesOnePackageAtOnce) {
  for (const Fault fault : {Fault::io_error, Fault::disk_full}) {
    at_every_call(fault, [&](Site& site, bool succeeded, std::size_t call) {
      ASSERT_TRUE(media_in(site.scratch) == (succeeded ? after() : before()));
      ASSERT_TRUE(succeeded || fault != Fault::disk_full || GetParam() != PackageAction::discard);
      site.disk.cut_power(Loss::torn, call);
      expect_recovery(site, succeeded, dice());
    });
  }
}

INSTANTIATE_TEST_SUITE_P(EveryAction, PackageCrash,
                         testing::Values(PackageAction::commit, PackageAction::discard, PackageAction::rollback),
                         [](const auto& info) { return std::string(name_of(info.param)); });

}  // namespace
}  // namespace airpatch::test
