// The sender and the receiver, joined without a socket.
#include <future>

#include "tests/support/drifting_sound.h"
#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"
#include "tests/support/simulated_disk.h"
#include "tests/transfer/sync/channel_pair.h"
#include "transfer/store/local/live_file.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

namespace airpatch::test {
namespace {

using testing::HasSubstr;

class Exchange : public testing::Test {
 protected:
  Outcome transfer(const UpdateOptions& options = {}, const std::function<void(Message&)>& tamper = {}) {
    Wire wire;
    wire.tamper = tamper;
    wire.distance = distance;
    WireEnd sender(wire, true);
    WireEnd receiver(wire, false);
    IndexedFile source = open_indexed(scratch.at("source"), {}, quiet());
    auto sent = std::async(std::launch::async, [&] { return sender.run([&] { return send_file(sender, source); }); });
    Outcome outcome = receiver.run([&] {
      LiveFile file(scratch.at("target"), {}, monitor);
      return receive_file(receiver, file, options);
    });
    round_trips = wire.round_trips;
    receiver.send(MessageType::done, encode(outcome));
    EXPECT_EQ(sent.get().mode, outcome.mode);
    return outcome;
  }

  bool arrived() { return scratch.read("target") == scratch.read("source") && has_true_sidecar(scratch.at("target")); }

  static bool is_data(const Message& message) {
    return message.type == MessageType::data || message.type == MessageType::packed_data;
  }

  const Scratch scratch;
  RecordingMonitor monitor;
  std::chrono::milliseconds distance{};
  std::size_t round_trips = 0;
};

TEST_F(Exchange, RoundTripsDoNotGrowWithTheNumberOfEdits) {
  for (const unsigned every : {300U, 2U}) {
    std::vector<unsigned> frames = seeds(0, 300);
    scratch.write("target", programme_of(frames, 5000));
    for (unsigned frame = 1; frame < frames.size(); frame += every) frames[frame] += 1001;
    scratch.write("source", programme_of(frames, 5000));
    transfer();
    EXPECT_TRUE(arrived());
    EXPECT_EQ(round_trips, 4U);
  }
  EXPECT_EQ(transfer().mode, Mode::unchanged);
  EXPECT_EQ(round_trips, 0U);
}

// With TCP's, TLS's and the offer's own, that makes five.
TEST_F(Exchange, OnALongLinkAFixTakesTwoRoundTripsAfterTheOfferAndNoMoreBytes) {
  const Bytes before = programme_of(seeds(0, 40));
  std::vector<unsigned> frames = seeds(0, 40);
  frames[20] = 1000;
  for (const Bytes& after : {programme_of(frames), splice(before, 30'000, 3, Bytes(3))}) {
    scratch.write("source", after);
    std::vector<std::uint64_t> changed;
    for (const int milliseconds : {0, 100}) {
      distance = std::chrono::milliseconds(milliseconds);
      scratch.write("target", before);
      changed.push_back(transfer().changed_bytes);
      EXPECT_TRUE(arrived());
    }
    EXPECT_EQ(round_trips, 2U);
    EXPECT_EQ(changed[0], changed[1]);
  }
  std::filesystem::remove(scratch.path("target"));
  EXPECT_EQ(transfer().mode, Mode::full);
  EXPECT_TRUE(arrived());
}

TEST_F(Exchange, OnALongLinkTheSamplesAtTheEndsOfAnEditComeWithItsOtherBytes) {
  std::vector<unsigned> shots = seeds(0, 40);
  shots.insert(shots.begin() + 12, 100);
  scratch.write("source", programme_at_29_97(shots));
  std::vector<std::uint64_t> changed;
  for (const int milliseconds : {0, 100}) {
    distance = std::chrono::milliseconds(milliseconds);
    scratch.write("target", programme_at_29_97(seeds(0, 40)));
    const Outcome outcome = transfer();
    changed.push_back(outcome.changed_bytes);
    EXPECT_TRUE(arrived());
    EXPECT_EQ(outcome.refetched_bytes, 0U);
  }
  EXPECT_EQ(round_trips, 2U);
  EXPECT_EQ(changed[0], changed[1]);
}

// Peers that know revisions and no outlines read and write it there.
TEST(Offers, ARevisionComesStraightAfterTheProgrammeAndAnOutlineIsNoRevision) {
  const Scratch scratch;
  const Sidecar sidecar = scratch.indexed("f", programme_of(seeds(0, 4))).sidecar;
  Offer offer{sidecar.manifest().grid(), VersionId::of(sidecar.manifest()), sidecar.manifest().size(), 0, {}};
  Bytes revised = encode(offer);
  revised.insert(revised.end(), {2, 1, 7, 9});
  offer.revision = {2, {{7, 9}}};
  EXPECT_EQ(encode(offer), revised);
  EXPECT_TRUE(decode_offer(revised, "peer").revision);
  offer.revision.reset();
  offer.outline = {1, 2, 3};
  EXPECT_EQ(decode_offer(encode(offer), "peer").outline, offer.outline);
  EXPECT_FALSE(decode_offer(encode(offer), "peer").revision);
}

TEST_F(Exchange, WithFreshSidecarsNeitherEndReadsMediaToFindTheDifferences) {
  scratch.indexed("target", finished(programme_of({1, 2, 3, 4})));
  scratch.indexed("source", finished(programme_of({1, 2, 13, 4})));
  SimulatedDisk disk(scratch.path());
  const ScopedDisk scoped(disk);
  const Outcome outcome = transfer({false, true});
  EXPECT_EQ(outcome.changed_bytes, 20333U + 2880);
  EXPECT_EQ(disk.bytes_read(scratch.path("source")), outcome.changed_bytes);
  // Only its two ends, to tell that it is complete.
  EXPECT_EQ(outcome.complete, true);
  EXPECT_LT(disk.bytes_read(scratch.path("target")), 6 * kKiB);
}

TEST_F(Exchange, ASilentlyDamagedSpanThatWouldBeCopiedIsFetchedAgain) {
  scratch.write("source", finished(programme_of({9, 1, 2, 3})));
  damage_silently(scratch.write("target", programme_of({1, 2, 3})), 30000);
  EXPECT_EQ(transfer().refetched_bytes, 20000U);
  EXPECT_TRUE(arrived());
  EXPECT_THAT(monitor.notes, testing::ElementsAre(HasSubstr("fetched again")));
  LiveFile(scratch.at("target"), {}, quiet()).rollback({});
  EXPECT_TRUE(scratch.read("target") == programme_of({1, 2, 3}));
}

TEST_F(Exchange, DamageInACopiedBlockOfAChangedSpanIsFetchedAgainInEveryMode) {
  const Bytes before = programme_of(seeds(0, 9));
  scratch.write("source", splice(before, 1000, 3, Bytes(3)));
  for (const UpdateOptions& options : {UpdateOptions{true, false}, UpdateOptions{true, true}, UpdateOptions{}}) {
    damage_silently(scratch.write("target", before), 10000);
    EXPECT_EQ(transfer(options).refetched_bytes, 20000U);
    if (options.stage) LiveFile(scratch.at("target"), {}, quiet()).commit({});
    EXPECT_TRUE(arrived());
  }
}

TEST_F(Exchange, ASilentlyDamagedSourceIsNotPassedOn) {
  scratch.write("target", programme_of({1}));
  damage_silently(scratch.write("source", programme_of({1, 2})), 30000);
  EXPECT_THAT(error_from([&] { transfer(); }).what(), HasSubstr("differs from its own sidecar"));
  EXPECT_TRUE(scratch.read("target") == programme_of({1}));
}

TEST_F(Exchange, ASourceThatGrowsShrinksOrIsOverwrittenInMidTransferIsRefused) {
  for (const std::size_t new_size : {kMiB / 2, 3 * kMiB, 4 * kMiB}) {
    scratch.write("target", Bytes{1});
    scratch.write("source", random_bytes(3 * kMiB, 1));
    const auto meddle = [&](const Message& message) {
      if (is_data(message) && message.payload.size() > 100000) scratch.write("source", random_bytes(new_size, 2));
    };
    EXPECT_THAT(error_from([&] { transfer({}, meddle); }).what(), HasSubstr("source: it changed while"));
    EXPECT_EQ(scratch.read("target"), Bytes{1});
    EXPECT_FALSE(scratch.exists(".airpatch"));
  }
}

TEST_F(Exchange, ASourceThatIsReplacedInMidTransferArrivesAsItWas) {
  const Bytes bytes = random_bytes(kMiB, 1);
  scratch.write("source", bytes);
  transfer({}, [&](const Message& /*message*/) {
    scratch.write("next", Bytes{1});
    std::filesystem::rename(scratch.path("next"), scratch.path("source"));
  });
  EXPECT_TRUE(scratch.read("target") == bytes);
}

TEST_F(Exchange, SpaceThatAnEarlierTryReservedIsGivenBack) {
  scratch.write("source", Bytes{1});
  scratch.write(".airpatch/target/incoming", {}).open(Access::write).reserve({0, 16 * kMiB});
  transfer();
  EXPECT_LT(scratch.at("target").open().allocated_bytes(), kMiB);
}

TEST_F(Exchange, AnInterruptedTransferGoesOnFromWhatArrivedInEveryMode) {
  const Bytes kept = random_bytes(6 * kMiB, 1);
  scratch.write("source", join({kept, random_bytes(5 * kMiB, 2)}));
  for (const Mode mode : {Mode::full, Mode::in_place, Mode::staged}) {
    if (mode != Mode::full) scratch.write("target", kept);
    const UpdateOptions options{mode == Mode::in_place, mode == Mode::staged};
    std::size_t sent = 0;
    const auto count = [&](const Message& message) { sent += message.payload.size(); };
    const auto cut = [&](const Message& message) {
      count(message);
      if (sent > 4 * kMiB) throw Error(ErrorKind::network, "cut");
    };
    EXPECT_STREQ(error_from([&] { transfer(options, cut); }).what(), "cut");
    sent = 0;
    const Outcome outcome = transfer(options, count);
    EXPECT_EQ(outcome.mode, mode);
    EXPECT_GT(outcome.resumed_bytes, 3 * kMiB);
    EXPECT_LT(sent, outcome.changed_bytes - 3 * kMiB + 100000);
    if (options.stage) LiveFile(scratch.at("target"), {}, quiet()).commit({});
    EXPECT_TRUE(arrived());
  }
}

TEST_F(Exchange, WhatAnotherVersionLeftBehindIsNotTrusted) {
  const Bytes bytes = random_bytes(kMiB, 1);
  scratch.write("source", bytes);
  scratch.write(".airpatch/target/incoming", join({splice(bytes, 500000, 1, bytes_of("x")), bytes}));
  EXPECT_THAT(transfer().resumed_bytes, testing::AllOf(testing::Gt(0U), testing::Le(500000U)));
  EXPECT_TRUE(arrived());
}

TEST_F(Exchange, AFalseMatchOfShortDigestsCostsOnlyASecondOutline) {
  const Digest known = scratch.indexed("target", random_bytes(1000, 1)).manifest().spans()[0].digest();
  scratch.write("source", random_bytes(1000, 2));
  bool first = true;
  transfer({}, [&](Message& message) {
    if (message.type != MessageType::spans || !std::exchange(first, false)) return;
    std::copy_n(known.bytes.begin(), 4, message.payload.end() - 4);
  });
  EXPECT_TRUE(arrived());
}

TEST_F(Exchange, ALiteralThatArrivesDamagedIsFetchedAgain) {
  scratch.write("source", random_bytes(kMiB, 1));
  bool first = true;
  const Outcome outcome = transfer({}, [&](Message& message) {
    if (is_data(message) && std::exchange(first, false)) message.payload[1000] ^= 1;
  });
  EXPECT_GT(outcome.refetched_bytes, 0U);
  EXPECT_TRUE(arrived());
}

}  // namespace
}  // namespace airpatch::test
