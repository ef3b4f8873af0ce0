// Every way of changing a file, stopped at every call that it makes to the disk.
#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"
#include "tests/support/simulated_disk.h"
#include "transfer/store/local/journal.h"
#include "transfer/store/local/recovery.h"

namespace airpatch::test {
namespace {

using Fault = SimulatedDisk::Fault;
using Loss = SimulatedDisk::Loss;

enum class Step : std::uint8_t { apply, create, stage, commit, rollback };

struct Scenario {
  std::string name;
  Step step;
  std::vector<unsigned> edited_frames;
  Mode mode;
  bool clones = false;
};

const std::vector<unsigned> kOldFrames{1, 2, 3, 4, 5, 6, 7, 8};
const std::vector<unsigned> kReplaced{1, 22, 3, 4, 5, 26, 7, 8};
const std::vector<unsigned> kInserted{1, 2, 30, 3, 4, 5, 6, 7, 8};
const std::vector<unsigned> kLonger{1, 22, 3, 4, 5, 6, 7, 8, 9};
const std::vector<unsigned> kShorter{1, 22, 3, 4, 5, 6, 7};

class Crash : public testing::TestWithParam<Scenario> {
 protected:
  Crash() { write_patch(patches, "fix", step() == Step::create ? Bytes() : original, edited); }

  static Step step() { return GetParam().step; }
  static UpdateOptions options() { return {GetParam().mode == Mode::in_place, step() == Step::stage}; }
  // What the file holds before the step under test, and after it.
  const Bytes& before() const { return step() == Step::rollback ? edited : original; }
  const Bytes& after() const { return step() == Step::rollback || step() == Step::stage ? original : edited; }

  struct Site {
    Scratch scratch;
    Location media = scratch.at("p.mxf");
    SimulatedDisk disk{(scratch.write("other", {}), scratch.path())};
    ScopedDisk scoped{disk};
  };

  void prepare(Site& site) const {
    if (GetParam().clones) site.disk.allow_clones();
    if (step() != Step::create) site.media.directory.make_file("p.mxf", 0644).write(0, original);
    if (step() == Step::commit) apply_patch(patches.at("fix"), site.media, {options().in_place, true});
    if (step() == Step::rollback) apply_patch(patches.at("fix"), site.media, options());
    site.disk.cut_power(Loss::nothing, 0);
  }

  Mode perform(const Site& site) const {
    PatchSource patch(patches.at("fix").open());
    LiveFile file(site.media, {}, quiet());
    if (step() == Step::commit) return file.commit({}).mode;
    if (step() == Step::rollback) return file.rollback({}).mode;
    if (step() == Step::create) return file.update(patch.deliver_onto(file.current(), ""), {}).mode;
    return file.apply(patch, options()).mode;
  }

  bool succeeds(const Site& site) const {
    try {
      perform(site);
      return true;
    } catch (const Error& error) {
      EXPECT_EQ(error.kind(), ErrorKind::disk) << error.what();
      return false;
    }
  }

  bool is_done(const Site& site) const {
    if (step() == Step::stage) return read_status(site.media, {}, quiet()).staged.has_value();
    return site.scratch.exists("p.mxf") && site.scratch.read("p.mxf") == after();
  }

  void expect_old_or_new(const Site& site) const {
    if (step() == Step::create && !site.scratch.exists("p.mxf")) return;
    const Bytes found = site.scratch.read("p.mxf");
    ASSERT_TRUE(found == after() || (found == before() && step() != Step::create)) << "the file is neither version";
  }

  // After the next boot the file is one version, a reported success stands, and work can go on from there.
  void expect_recovery(const Site& site, bool reported_success) const {
    recover_if_needed(site.media, quiet());
    ASSERT_NO_FATAL_FAILURE(expect_old_or_new(site));
    const bool done = is_done(site);
    ASSERT_TRUE(done || !reported_success) << "a reported success was lost";
    if (!done) perform(site);
    ASSERT_TRUE(is_done(site));
    if (step() == Step::stage) {
      LiveFile(site.media, {}, quiet()).commit({});
      ASSERT_TRUE(site.scratch.read("p.mxf") == edited);
    } else if (step() == Step::apply || step() == Step::commit) {
      LiveFile(site.media, {}, quiet()).rollback({});
      ASSERT_TRUE(site.scratch.read("p.mxf") == original);
    }
  }

  // Runs `check` once for each call that `fault` can strike, and once with no fault.
  void at_every_call(Fault fault, const std::function<void(Site&, bool succeeded, std::size_t call)>& check) const {
    std::size_t call = 0;
    for (bool reached = true; reached && !HasFailure(); ++call) {
      SCOPED_TRACE("call " + std::to_string(call));
      Site site;
      prepare(site);
      site.disk.inject(fault, call);
      const bool succeeded = succeeds(site);
      reached = site.disk.fault_was_reached();
      check(site, succeeded, call);
    }
    EXPECT_GT(call, 5U);
  }

  const Scratch patches;
  const Bytes original = programme_of(kOldFrames, 5000);
  const Bytes edited = programme_of(GetParam().edited_frames, 5000);
};

TEST_P(Crash, TheScenarioTakesItsModeAndLeavesATrueSidecar) {
  Site site;
  prepare(site);
  EXPECT_EQ(perform(site), GetParam().mode);
  EXPECT_TRUE(is_done(site));
  EXPECT_TRUE(has_true_sidecar(site.media));
}

TEST_P(Crash, APowerCutAtAnyCallLeavesOneVersion) {
  for (const Loss loss : {Loss::nothing, Loss::everything, Loss::torn}) {
    at_every_call(Fault::crash, [&](Site& site, bool succeeded, std::size_t call) {
      site.disk.cut_power(loss, call);
      // Recovery itself is cut short, a little later each time, until it gets through.
      for (std::size_t again = 0; has_journal(site.media); ++again) {
        site.disk.inject(Fault::crash, again);
        try {
          recover_if_needed(site.media, quiet());
        } catch (const Error& error) {
          ASSERT_TRUE(site.disk.fault_was_reached()) << error.what();
        }
        site.disk.cut_power(loss, call + again);
      }
      expect_recovery(site, succeeded);
    });
  }
}

TEST_P(Crash, AnIoErrorOrAFullDiskAtAnyCallLeavesOneVersionAtOnce) {
  for (const Fault fault : {Fault::io_error, Fault::disk_full}) {
    at_every_call(fault, [&](Site& site, bool succeeded, std::size_t call) {
      // A full disk cannot take back the tail that a truncation gave up, until there is room again.
      if (fault == Fault::io_error || !has_journal(site.media)) expect_old_or_new(site);
      site.disk.cut_power(Loss::torn, call);
      expect_recovery(site, succeeded);
    });
  }
}

INSTANTIATE_TEST_SUITE_P(EveryMode, Crash,
                         testing::Values(Scenario{"FirstCopy", Step::create, kReplaced, Mode::full},
                                         Scenario{"Rebuild", Step::apply, kInserted, Mode::rebuild},
                                         Scenario{"Clone", Step::apply, kLonger, Mode::clone, true},
                                         Scenario{"InPlace", Step::apply, kReplaced, Mode::in_place},
                                         Scenario{"InPlaceLonger", Step::apply, kLonger, Mode::in_place},
                                         Scenario{"InPlaceShorter", Step::apply, kShorter, Mode::in_place},
                                         Scenario{"Stage", Step::stage, kInserted, Mode::staged},
                                         Scenario{"Commit", Step::commit, kInserted, Mode::rebuild},
                                         Scenario{"CommitInPlace", Step::commit, kReplaced, Mode::in_place},
                                         Scenario{"Rollback", Step::rollback, kInserted, Mode::rebuild},
                                         Scenario{"RollbackInPlace", Step::rollback, kLonger, Mode::in_place}),
                         [](const auto& info) { return info.param.name; });

// Stops an in-place patch after its first write to the file.
void crash_in_mid_patch(const Scratch& scratch, const Bytes& original, const Bytes& edited) {
  write_patch(scratch, "fix", original, edited);
  for (std::size_t call = 0; !scratch.exists("p.mxf") || scratch.read("p.mxf") == original; ++call) {
    const Location media = scratch.write("p.mxf", original);
    recover_if_needed(media, quiet());
    SimulatedDisk disk(scratch.path());
    const ScopedDisk scoped(disk);
    disk.inject(Fault::crash, call);
    error_from([&] { apply_patch(scratch.at("fix"), media, {true}); });
  }
  ASSERT_TRUE(scratch.read("p.mxf") != edited && has_journal(scratch.at("p.mxf")));
}

TEST(Recovery, LeavesAFileThatSomeoneReplacedAfterTheCrash) {
  const Bytes third = programme_of({1, 42, 3, 4, 5, 6, 7, 48});
  const Scratch scratch;
  crash_in_mid_patch(scratch, programme_of(kOldFrames), programme_of(kReplaced));
  RecordingMonitor monitor;
  recover_if_needed(scratch.write("p.mxf", third), monitor);
  EXPECT_TRUE(scratch.read("p.mxf") == third);
  EXPECT_THAT(monitor.notes, testing::ElementsAre(testing::HasSubstr("left as it is")));
  EXPECT_TRUE(scratch.exists(".airpatch/p.mxf/abandoned.1"));
}

TEST(Recovery, LeavesAThirdVersionThatDiffersOnlyWhereThePatchDoesNotWrite) {
  const Bytes third = programme_of({1, 22, 3, 44, 5, 6, 7, 8});
  for (const bool forward_patch_is_lost : {false, true}) {
    const Scratch scratch;
    crash_in_mid_patch(scratch, programme_of(kOldFrames), programme_of(kReplaced));
    if (forward_patch_is_lost) scratch.write(".airpatch/p.mxf/incoming", {});
    recover_if_needed(scratch.write("p.mxf", third), quiet());
    EXPECT_TRUE(scratch.read("p.mxf") == third);
  }
}

TEST(Recovery, RefusesADamagedJournalAndKeepsIt) {
  const Scratch scratch;
  crash_in_mid_patch(scratch, programme_of(kOldFrames), programme_of(kReplaced));
  Bytes journal = scratch.read(".airpatch/p.mxf/journal");
  journal[1000] ^= 1;
  scratch.write(".airpatch/p.mxf/journal", journal);
  const Bytes mixed = scratch.read("p.mxf");
  EXPECT_THAT(error_from([&] { open_recovered(scratch.at("p.mxf"), {}, quiet()); }).what(),
              testing::HasSubstr("journal"));
  EXPECT_TRUE(scratch.read("p.mxf") == mixed && has_journal(scratch.at("p.mxf")));
}

TEST(Recovery, ReachesEveryFolderOfATree) {
  const Scratch scratch;
  crash_in_mid_patch(scratch, programme_of(kOldFrames), programme_of(kReplaced));
  const Scratch root;
  std::filesystem::create_directory(root.path("a"));
  std::filesystem::copy(scratch.path(), root.path("a/b"), std::filesystem::copy_options::recursive);
  recover_tree(Directory::open(root.path()), quiet());
  EXPECT_TRUE(root.read("a/b/p.mxf") == programme_of(kOldFrames));
}

}  // namespace
}  // namespace airpatch::test
