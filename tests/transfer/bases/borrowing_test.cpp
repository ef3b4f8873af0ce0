// A sender, and a receiver that may copy from the other files in its folder.
#include <future>
#include <random>

#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"
#include "tests/support/seed.h"
#include "tests/support/simulated_disk.h"
#include "tests/transfer/sync/channel_pair.h"
#include "transfer/bases/folder_bases.h"
#include "transfer/store/local/live_file.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

namespace airpatch::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::UnorderedElementsAre;

std::vector<unsigned> spliced(std::initializer_list<std::vector<unsigned>> items) {
  std::vector<unsigned> frames;
  for (const std::vector<unsigned>& item : items) frames.insert(frames.end(), item.begin(), item.end());
  return frames;
}

std::vector<std::string> names_in(const Outcome& outcome) {
  std::vector<std::string> names;
  names.reserve(outcome.bases.size());
  for (const UsedBase& base : outcome.bases) names.push_back(std::filesystem::path(base.path).filename());
  return names;
}

class Borrowing : public testing::Test {
 protected:
  Borrowing() { std::filesystem::create_directory(scratch.path("root")); }

  void hold(const std::string& name, ByteView bytes) const { scratch.indexed("root/" + name, bytes); }

  // `meddle` runs once, when the receiver has chosen its bases and copied nothing yet.
  Outcome receive(ByteView bytes, const UpdateOptions& options = {}, std::function<void()> meddle = {}) {
    IndexedFile source = scratch.indexed("source", bytes);
    FolderBases bases({Directory::open(scratch.path("root")), {}}, {.is_served = true}, quiet());
    bases.catch_up(std::chrono::minutes(1));
    Wire wire;
    wire.distance = distance;
    sent_bytes = 0;
    wire.tamper = [&](const Message& message) {
      sent_bytes += message.payload.size();
      const bool is_data = message.type == MessageType::data || message.type == MessageType::packed_data;
      if (is_data && meddle) std::exchange(meddle, {})();
    };
    WireEnd sender(wire, true);
    WireEnd receiver(wire, false);
    auto sent = std::async(std::launch::async, [&] { return sender.run([&] { return send_file(sender, source); }); });
    const Outcome outcome = receiver.run([&] {
      LiveFile file(target(), {}, monitor);
      return receive_file(receiver, file, options, {&bases, &monitor});
    });
    receiver.send(MessageType::done, encode(outcome));
    return sent.get();
  }

  [[nodiscard]] Location target() const { return scratch.at("root/target"); }
  [[nodiscard]] bool target_is(const Bytes& bytes) const {
    return scratch.read("root/target") == bytes && has_true_sidecar(target());
  }

  const Scratch scratch;
  RecordingMonitor monitor;
  std::chrono::milliseconds distance{};
  std::uint64_t sent_bytes = 0;
};

TEST_F(Borrowing, AShortItemIsFoundInALongCompilation) {
  hold("long", programme_of(seeds(0, 400)));
  hold("short", programme_of(seeds(1000, 14)));
  hold("unrelated", programme_of(seeds(2000, 30)));
  const Bytes compilation = programme_of(spliced({seeds(0, 200), seeds(1000, 14), seeds(200, 200)}));
  const Outcome outcome = receive(compilation);
  EXPECT_THAT(names_in(outcome), ElementsAre("long", "short"));
  EXPECT_EQ(outcome.mode, Mode::full);
  EXPECT_LT(sent_bytes, compilation.size() * 3 / 1000);
  EXPECT_TRUE(target_is(compilation));
}

TEST_F(Borrowing, AnExistingFileTakesFromOthersOnlyWhatItLacksAndCountsThatAsChanged) {
  const Bytes before = programme_of(seeds(0, 40));
  hold("target", before);
  hold("twin", before);
  hold("item", programme_of(seeds(500, 40)));
  const Bytes after = programme_of(spliced({seeds(0, 40), seeds(500, 40)}));
  const Outcome outcome = receive(after);
  EXPECT_THAT(names_in(outcome), ElementsAre("item"));
  EXPECT_GE(outcome.changed_bytes, outcome.bases.at(0).bytes);
  EXPECT_LT(sent_bytes, 10'000U);
  EXPECT_TRUE(target_is(after));
}

TEST_F(Borrowing, ABaseThatIsOverwrittenCutShortOrDeletedInTheMiddleCostsOnlyARefetch) {
  const Bytes base = programme_of(seeds(0, 60));
  const Bytes wanted = programme_of(spliced({seeds(900, 1), seeds(0, 60)}));
  const std::string path = scratch.path("root/base");
  const std::vector<std::pair<std::function<void()>, bool>> mishaps{
      {[&] { scratch.write("root/base", random_bytes(base.size(), 1)); }, true},
      {[&] { std::filesystem::resize_file(path, base.size() / 2); }, true},
      {[&] { std::filesystem::remove(path); }, false}};
  for (const bool clones : {false, true}) {
    for (const auto& [mishap, needs_refetch] : mishaps) {
      std::filesystem::remove(scratch.path("root/target"));
      hold("base", base);
      SimulatedDisk disk(scratch.path());
      if (clones) disk.allow_clones();
      const ScopedDisk scoped(disk);
      EXPECT_EQ(receive(wanted, {}, mishap).refetched_bytes > 0, needs_refetch);
      EXPECT_TRUE(target_is(wanted));
    }
  }
}

TEST_F(Borrowing, SilentDamageInABaseIsNotCopiedNorClonedNorCounted) {
  const Bytes base = programme_of(seeds(0, 60));
  for (const bool clones : {false, true}) {
    std::filesystem::remove(scratch.path("root/target"));
    damage_silently(scratch.write("root/base", base), 30'000);
    SimulatedDisk disk(scratch.path());
    if (clones) disk.allow_clones();
    const ScopedDisk scoped(disk);
    const Outcome outcome = receive(base);
    EXPECT_EQ(outcome.refetched_bytes, 20'333U);
    EXPECT_EQ(outcome.bases.at(0).bytes, base.size() - 20'333);
    EXPECT_TRUE(target_is(base));
  }
}

TEST_F(Borrowing, ACommitAndARollbackNeedNoOtherFile) {
  const Bytes before = programme_of(seeds(0, 60));
  const Bytes after = programme_of(spliced({seeds(0, 30), seeds(500, 15), seeds(45, 15)}));
  for (const bool in_place : {false, true}) {
    for (const bool exists : {false, true}) {
      std::filesystem::remove(scratch.path("root/target"));
      if (exists) hold("target", before);
      hold("item", programme_of(seeds(500, 15)));
      EXPECT_THAT(names_in(receive(after, {.stage = true})), ElementsAre("item"));
      std::filesystem::remove(scratch.path("root/item"));
      LiveFile(target(), {}, quiet()).commit({.in_place = in_place});
      EXPECT_TRUE(target_is(after));
      if (!exists) continue;
      LiveFile(target(), {}, quiet()).rollback({});
      EXPECT_TRUE(target_is(before));
    }
  }
}

TEST_F(Borrowing, ANamedBaseNeedsNoSidecarAndAMissingOneIsOnlyNoted) {
  const Bytes wanted = programme_of(spliced({seeds(0, 30), seeds(500, 30)}));
  scratch.write("root/named", programme_of(seeds(0, 30)));
  hold("findable", programme_of(seeds(500, 30)));
  EXPECT_THAT(names_in(receive(wanted, {.bases = {{"gone", "named"}, false}})), ElementsAre("named"));
  EXPECT_THAT(monitor.notes, testing::Contains(HasSubstr("going on without this base")));
  EXPECT_TRUE(target_is(wanted));
  std::filesystem::remove(scratch.path("root/target"));
  EXPECT_THAT(receive(wanted, {.bases = {{}, false}}).bases, IsEmpty());
  std::filesystem::remove(scratch.path("root/target"));
  EXPECT_THAT(names_in(receive(wanted, {.bases = {{"named"}}})), UnorderedElementsAre("named", "findable"));
}

TEST_F(Borrowing, AnyMixOfOldBorrowedAndNewFramesArrivesWholeInEveryMode) {
  std::mt19937_64 dice(seed_of(1));
  for (unsigned item = 1; item <= 3; ++item) hold("item" + std::to_string(item), programme_of(seeds(100 * item, 30)));
  Bytes before = programme_of(seeds(0, 30));
  hold("target", before);
  for (int round = 0; round < 12; ++round) {
    std::vector<unsigned> frames;
    while (frames.size() < 30) {
      frames = spliced({frames, seeds(static_cast<unsigned>((100 * (dice() % 5)) + (dice() % 15)), 1 + (dice() % 15))});
    }
    const Bytes after = programme_of(frames);
    distance = std::chrono::milliseconds(dice() % 2 * 100);
    const UpdateOptions options{.in_place = dice() % 2 == 0, .stage = dice() % 2 == 0};
    if (receive(after, options).mode == Mode::staged) LiveFile(target(), {}, quiet()).commit({options.in_place});
    ASSERT_TRUE(target_is(after)) << round;
    if (dice() % 2 == 0) {
      LiveFile(target(), {}, quiet()).rollback({});
      ASSERT_TRUE(target_is(before)) << round;
    } else {
      before = after;
    }
  }
}

}  // namespace
}  // namespace airpatch::test
