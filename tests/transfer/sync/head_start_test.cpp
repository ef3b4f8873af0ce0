// Transfers that begin while the files are still being indexed.
#include <sys/stat.h>

#include <future>
#include <thread>

#include "common/disk.h"
#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"
#include "tests/transfer/sync/channel_pair.h"
#include "transfer/store/local/live_file.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

namespace airpatch::test {
namespace {

using namespace std::chrono_literals;

constexpr std::uint64_t kPartBytes = 2 * kMiB;

// Lets each file's indexing get only one part ahead of the parts that were offered.
class PacedDisk : public Disk {
 public:
  explicit PacedDisk(std::int64_t free_bytes) : free_bytes_(free_bytes) {}
  std::int64_t free_bytes(int /*directory*/) override { return free_bytes_; }

  void pace(const Location& file, std::chrono::milliseconds patience) {
    if (const auto identity = file.directory.identity_of(file.name)) patience_[identity->inode] = patience;
  }

  void allow(std::uint64_t more_bytes) {
    const std::lock_guard lock(mutex_);
    allowed_ += more_bytes;
    changed_.notify_all();
  }

  ssize_t read(int file, MutableBytes into, std::uint64_t offset) override {
    struct stat status{};
    if (into.size() == kPartBytes && fstat(file, &status) == 0 && patience_.contains(status.st_ino)) {
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, patience_.at(status.st_ino), [&] { return offset < allowed_; });
    }
    return Disk::read(file, into, offset);
  }

 private:
  std::int64_t free_bytes_;
  std::map<std::uint64_t, std::chrono::milliseconds> patience_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::uint64_t allowed_ = 2 * kPartBytes;
};

class HeadStarts : public testing::Test {
 protected:
  Outcome transfer(const UpdateOptions& options = {}, const std::function<void(Message&)>& tamper = {}) {
    std::filesystem::remove(scratch.path("source.blocks"));
    PacedDisk disk(free_bytes);
    if (carries_parts) disk.pace(scratch.at("source"), 60s);
    disk.pace(scratch.at("target"), 20ms);  // briefly, since the receiver may need all of it
    const ScopedDisk scoped(disk);
    Wire wire;
    wire.carries_parts = carries_parts;
    sent_bytes = written_before_offer = 0;
    wire.tamper = [&](Message& message) {
      sent_bytes += message.payload.size();
      if (message.type == MessageType::part) disk.allow(kPartBytes);
      if (message.type == MessageType::offer && scratch.exists(".airpatch/target/incoming")) {
        written_before_offer = std::filesystem::file_size(scratch.path(".airpatch/target/incoming"));
      }
      if (tamper) tamper(message);
    };
    WireEnd sender(wire, true);
    WireEnd receiver(wire, false);
    IndexOptions indexing;
    indexing.threads = 1;
    indexing.least_part_bytes = kPartBytes;
    auto sent = std::async(std::launch::async, [&] {
      if (std::unique_lock lock(wire.mutex); carries_parts) {
        wire.changed.wait(lock, [&] { return !wire.queues[1].empty(); });
      }
      IndexingFile source(scratch.at("source"), indexing, quiet());
      const auto stop_pacing = std::shared_ptr<void>(nullptr, [&](void* /*nothing*/) { disk.allow(1000 * kMiB); });
      return sender.run([&] { return send_file(sender, source); });
    });
    Outcome outcome = receiver.run([&] {
      LiveFile file(scratch.at("target"), indexing, quiet());
      return receive_file(receiver, file, options);
    });
    receiver.send(MessageType::done, encode(outcome));
    EXPECT_EQ(sent.get().version, outcome.version);
    return outcome;
  }

  bool arrived() {
    return scratch.read("target") == scratch.read("source") && has_true_sidecar(scratch.at("target")) &&
           has_true_sidecar(scratch.at("source"));
  }

  bool rolls_back_to(const Bytes& before) {
    LiveFile(scratch.at("target"), {}, quiet()).rollback({});
    return scratch.read("target") == before;
  }

  // 120 frames of 100 kB, of which those from `first` to `last` are others.
  static Bytes programme(unsigned first = 0, unsigned last = 0, unsigned count = 120) {
    std::vector<unsigned> frames = seeds(0, count);
    for (unsigned frame = first; frame < last; ++frame) frames[frame] += 1000;  // a seed that keeps the frame's size
    return programme_of(frames, 100'000);
  }

  const Scratch scratch;
  bool carries_parts = true;
  std::int64_t free_bytes = 1'000'000'000;
  std::uint64_t sent_bytes = 0;
  std::uint64_t written_before_offer = 0;
};

TEST_F(HeadStarts, AFirstCopyIsMostlyWrittenBeforeTheSourceIsIndexed) {
  for (const Bytes& bytes : {programme(), random_bytes(11 * kMiB, 1)}) {
    std::filesystem::remove(scratch.path("target"));
    scratch.write("source", bytes);
    const Outcome outcome = transfer();
    EXPECT_EQ(outcome.mode, Mode::full);
    EXPECT_EQ(outcome.resumed_bytes, 0U);
    EXPECT_GT(written_before_offer, bytes.size() * 2 / 3);
    EXPECT_LT(sent_bytes, bytes.size() + 20'000);
    EXPECT_TRUE(arrived());
  }
}

TEST_F(HeadStarts, EveryModeStartsEarlyAndGivesWhatItWouldWithout) {
  scratch.write("source", programme(10, 30));
  for (const Mode mode : {Mode::rebuild, Mode::in_place, Mode::staged}) {
    const UpdateOptions options{mode == Mode::in_place, mode == Mode::staged};
    std::vector<Outcome> outcomes;
    for (const bool early : {false, true}) {
      carries_parts = early;
      scratch.write("target", programme());
      outcomes.push_back(transfer(options));
      EXPECT_EQ(written_before_offer > 2'000'000, early);
      if (options.stage) LiveFile(scratch.at("target"), {}, quiet()).commit({});
      EXPECT_TRUE(arrived());
      EXPECT_TRUE(rolls_back_to(programme()));
    }
    EXPECT_EQ(outcomes[1].mode, outcomes[0].mode);
    EXPECT_EQ(outcomes[1].changed_bytes, outcomes[0].changed_bytes);
    EXPECT_EQ(encode(outcomes[1]), encode(outcomes[0]));
  }
}

TEST_F(HeadStarts, AnEditThatSettlesTheModeLateSendsNothingTwiceAndRebuildsOnlyIfItMust) {
  const std::vector<unsigned> all = seeds(0, 200);
  std::vector<unsigned> late_shift = all;
  for (unsigned frame = 5; frame < 15; ++frame) late_shift[frame] += 1000;
  std::vector<unsigned> early_swap = all;
  late_shift.erase(late_shift.begin() + 70);
  std::swap_ranges(early_swap.begin(), early_swap.begin() + 7, early_swap.begin() + 7);
  for (unsigned frame = 14; frame < 24; ++frame) early_swap[frame] += 1000;
  for (const auto& [frames, mode] : {std::pair(late_shift, Mode::rebuild), std::pair(early_swap, Mode::in_place)}) {
    scratch.indexed("target", programme_of(all, 100'000));
    scratch.write("source", programme_of(frames, 100'000));
    const Outcome outcome = transfer({true, false});
    EXPECT_EQ(outcome.mode, mode);
    EXPECT_GT(written_before_offer, 1'000'000U);
    EXPECT_EQ(written_before_offer < 3'000'000, mode == Mode::in_place);
    EXPECT_LT(sent_bytes, outcome.changed_bytes + 30'000);
    EXPECT_TRUE(arrived());
    EXPECT_TRUE(rolls_back_to(programme_of(all, 100'000)));
  }
}

TEST_F(HeadStarts, FramesFromLateInAnOldFileThatIsNotYetIndexedAreNotSent) {
  for (const unsigned picture_bytes : {100'000U, 3000U}) {
    std::vector<unsigned> frames = seeds(0, 12'000'000 / (picture_bytes + 3000));
    scratch.write("target", programme_of(frames, picture_bytes));
    std::ranges::rotate(frames, frames.end() - std::ssize(frames) / 6);
    scratch.write("source", programme_of(frames, picture_bytes));
    transfer();
    EXPECT_LT(sent_bytes, 20'000 + (150 * frames.size()));
    EXPECT_TRUE(arrived());
  }
}

TEST_F(HeadStarts, ASpoolThatABrokenLinkLeftServesTheRebuildThatFollows) {
  std::vector<unsigned> frames = seeds(0, 120);
  scratch.indexed("target", programme_of(frames, 100'000));
  for (unsigned frame = 5; frame < 35; ++frame) frames[frame] += 1000;
  frames.erase(frames.begin() + 70);
  scratch.write("source", programme_of(frames, 100'000));
  unsigned parts = 0;
  const auto cut = [&](const Message& message) {
    if (message.type == MessageType::part && ++parts == 3) throw Error(ErrorKind::network, "cut");
  };
  EXPECT_STREQ(error_from([&] { transfer({true, false}, cut); }).what(), "cut");
  carries_parts = false;
  const Outcome outcome = transfer({true, false});
  EXPECT_EQ(outcome.mode, Mode::rebuild);
  EXPECT_GT(outcome.resumed_bytes, 3'000'000U);
  EXPECT_LT(sent_bytes, 50'000U);
  EXPECT_TRUE(arrived());
}

TEST_F(HeadStarts, AFileThatCannotFitIsRefusedBeforeAnyOfItIsSent) {
  free_bytes = 11'000'000;
  scratch.write("source", programme());
  for (const bool stage : {false, true}) {
    EXPECT_THAT(error_from([&] { transfer({false, stage}); }).what(), testing::HasSubstr("not enough space"));
    EXPECT_LT(sent_bytes, 30'000U);
  }
}

TEST_F(HeadStarts, IndexingWaitsWhileItsOwnerIsPaused) {
  struct Owner : Monitor {
    [[nodiscard]] bool is_paused() const override { return ++asked < 4; }
    mutable std::atomic<unsigned> asked{0};
  } owner;
  StoppableMonitor monitor(owner);
  monitor.check();
  EXPECT_EQ(owner.asked, 4U);
}

TEST_F(HeadStarts, AnUnchangedFileIsNotWritten) {
  scratch.write("source", programme());
  scratch.write("target", programme());
  EXPECT_EQ(transfer().mode, Mode::unchanged);
  EXPECT_EQ(written_before_offer, 0U);
  EXPECT_FALSE(scratch.exists(".airpatch"));
}

TEST_F(HeadStarts, AnOldFileOnAnotherGridIsIndexedAgain) {
  scratch.write("source", programme(10, 12));
  scratch.indexed("target", programme(), GridRequest::exactly({GridKind::fixed}));
  EXPECT_LT(transfer().changed_bytes, 300'000U);
  EXPECT_TRUE(arrived());
}

TEST_F(HeadStarts, DamageInAnEarlyPartIsFetchedAgainAndKeptOutOfTheWayBack) {
  scratch.write("source", programme(1, 2));
  damage_silently(scratch.write("target", programme()), 500'000);
  EXPECT_GT(transfer().refetched_bytes, 0U);
  EXPECT_TRUE(arrived());
  EXPECT_TRUE(rolls_back_to(programme()));
}

TEST_F(HeadStarts, ABrokenLinkLeavesThePartsToResumeFrom) {
  scratch.write("source", programme());
  const auto cut = [](const Message& message) {
    if (message.type == MessageType::offer) throw Error(ErrorKind::network, "cut");
  };
  EXPECT_STREQ(error_from([&] { transfer({}, cut); }).what(), "cut");
  carries_parts = false;
  EXPECT_GT(transfer().resumed_bytes, 8'000'000U);
  EXPECT_TRUE(arrived());
}

TEST_F(HeadStarts, EitherFileChangingBetweenPartsIsRefusedAndNothingIsLeft) {
  for (const std::string name : {"source", "target"}) {
    scratch.write("source", programme(1, 2));
    scratch.indexed("target", programme());
    unsigned parts = 0;
    const auto meddle = [&](const Message& message) {
      if (message.type == MessageType::part && ++parts == 3) scratch.at(name).open(Access::write).write(9, Bytes{9});
    };
    EXPECT_THAT(error_from([&] { transfer({}, meddle); }).what(), testing::HasSubstr("changed"));
    EXPECT_TRUE(scratch.read("target") == (name == "source" ? programme() : splice(programme(), 9, 1, Bytes{9})));
    EXPECT_FALSE(scratch.exists(".airpatch"));
  }
}

}  // namespace
}  // namespace airpatch::test
