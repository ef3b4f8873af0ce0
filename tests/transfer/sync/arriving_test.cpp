// Transfers of a source that is still being written, with a script in place of the writer.
#include <future>
#include <random>

#include "hashgen/chunk_index.h"
#include "hashgen/index_builder.h"
#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"
#include "tests/support/seed.h"
#include "tests/support/simulated_disk.h"
#include "tests/transfer/sync/channel_pair.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

namespace airpatch::test {
namespace {

// Indexes `draft` a part at a time, and then turns out to be `last`. Its bytes do so at `rewritten_at` already.
class ScriptedSource : public VersionSource {
 public:
  ScriptedSource(Arrival arrival, Bytes draft, Bytes last, std::size_t part_bytes)
      : arrival_(arrival),
        draft_(std::move(draft)),
        last_(std::move(last)),
        part_bytes_(part_bytes),
        whole_(scratch_.indexed("last", last_).sidecar),
        builder_(whole_.manifest().grid(), std::make_unique<SidecarWriter>(File::in_memory("parts")), "parts") {}

  void await(std::uint64_t bytes) override {
    while (!is_whole_ && builder_.bytes() < bytes) {
      shown_ += part_bytes_;
      is_whole_ = shown_ >= draft_.size();
      if (is_whole_) return;
      const ByteView window = ByteView(draft_).first(shown_).subspan(builder_.bytes());
      chunk_.hash(chunk_.cut(builder_.cutter(), window, false), builder_.grid().block_bytes);
      builder_.append(chunk_.spans, chunk_.blocks);
      part_ = builder_.part({});
    }
  }
  [[nodiscard]] const Sidecar& index() const override { return is_whole_ ? whole_ : part_; }
  [[nodiscard]] bool is_whole() const override { return is_whole_; }
  [[nodiscard]] const std::string& label() const override { return label_; }
  [[nodiscard]] Readable content() const override {
    return {manifest().file_bytes(), [this](std::uint64_t offset, MutableBytes into) {
              if (arrival_ == Arrival::fleeting && offset < released_) throw Error(ErrorKind::input, "it is gone");
              const Bytes& bytes = is_whole_ || shown_ >= rewritten_at ? last_ : draft_;
              std::memcpy(into.data(), ByteView(bytes).subspan(offset, into.size()).data(), into.size());
            }};
  }
  [[nodiscard]] std::uint64_t hole_bytes() const override { return 0; }
  void require_unwritten() const override {}
  [[nodiscard]] Arrival arrival() const override { return arrival_; }
  void release(std::uint64_t bytes) override { released_ = bytes; }

  std::size_t rewritten_at = SIZE_MAX;

 private:
  Arrival arrival_;
  Bytes draft_;
  Bytes last_;
  std::size_t part_bytes_;
  Scratch scratch_;
  Sidecar whole_;
  IndexBuilder builder_;
  ChunkIndex chunk_;
  Sidecar part_;
  std::string label_ = "script";
  std::size_t shown_ = 0;
  std::uint64_t released_ = 0;
  bool is_whole_ = false;
};

Bytes exported(const std::vector<unsigned>& frames, std::size_t metadata_bytes = 100) {
  const Bytes metadata = join({klv(system_item_key(), random_bytes(metadata_bytes, metadata_bytes)),
                               klv(fill_key(), Bytes(20000 - metadata_bytes))});
  return splice(programme_of(frames), header_partition().size(), 0, metadata);
}

std::vector<unsigned> edited(std::vector<unsigned> frames, std::mt19937_64& dice) {
  for (auto edits = dice() % 3; edits > 0; --edits) {
    const auto at = frames.begin() + static_cast<std::ptrdiff_t>(dice() % frames.size());
    const auto fresh = static_cast<unsigned>(1000 + (2 * (dice() % 1000))) + (*at % 2);
    const auto kind = dice() % 6;
    if (kind < 3) *at = fresh;
    if (kind == 3) frames.insert(at, fresh);
    if (kind == 4) frames.erase(at);
    if (kind == 5) std::ranges::rotate(frames, at);
  }
  return frames;
}

class Arriving : public testing::Test {
 protected:
  Outcome transfer(VersionSource& source, UpdateOptions options, const std::function<void(Message&)>& tamper = {}) {
    options.arrival = source.arrival();
    Wire wire;
    wire.tamper = tamper;
    WireEnd sender(wire, true);
    WireEnd receiver(wire, false);
    auto sent = std::async(std::launch::async, [&] { sender.run([&] { return send_arriving(sender, source); }); });
    Outcome outcome = receiver.run([&] {
      LiveFile file(target, {}, quiet());
      return receive_file(receiver, file, options);
    });
    receiver.send(MessageType::done, encode(outcome));
    sent.wait();
    return outcome;
  }

  void reset_to(ByteView bytes) {
    std::filesystem::remove_all(scratch.path(".airpatch"));
    scratch.indexed("target", bytes);
  }

  void expect_arrival_and_way_back(const UpdateOptions& options, const Bytes& before, const Bytes& after) {
    if (options.stage) LiveFile(target, {}, quiet()).commit({});
    EXPECT_TRUE(scratch.read("target") == after);
    EXPECT_TRUE(has_true_sidecar(target));
    EXPECT_FALSE(scratch.exists(".airpatch/target/incoming") || scratch.exists(".airpatch/target/undo"));
    if (before != after) LiveFile(target, {}, quiet()).rollback({});
    EXPECT_TRUE(scratch.read("target") == before);
  }

  static UpdateOptions mode(std::uint64_t number) { return {.in_place = number % 3 == 1, .stage = number % 3 == 2}; }

  Scratch scratch;
  Location target = scratch.at("target");
  std::vector<unsigned> frames = seeds(0, 40);
  Bytes original = exported(frames);
};

TEST_F(Arriving, WhateverItsWriterRewritesTheLastVersionArrivesInEveryMode) {
  std::mt19937_64 dice(seed_of(1));
  for (unsigned round = 0; round < 150; ++round) {
    SCOPED_TRACE(round);
    SimulatedDisk disk(scratch.path());
    if (round % 5 == 0) disk.allow_clones();
    const std::vector<unsigned> first_cut = edited(frames, dice);
    const auto header = [&] { return dice() % 2 == 0 ? 100 : dice() % 15000; };
    const Bytes draft = exported(first_cut, header());
    Bytes last = exported(dice() % 2 == 0 ? first_cut : edited(dice() % 2 == 0 ? first_cut : frames, dice), header());
    if (last.size() < draft.size()) last = join({last, klv(fill_key(), Bytes(draft.size() - last.size()))});
    ScriptedSource source(Arrival::rewritable, draft, last, 30000 + (dice() % 300'000));
    if (dice() % 2 == 0) source.rewritten_at = dice() % draft.size();
    reset_to(original);
    const ScopedDisk scoped(disk);
    transfer(source, mode(round));
    expect_arrival_and_way_back(mode(round), original, last);
  }
}

TEST_F(Arriving, APipeGoesOnAfterAnyBreakWithoutItsEarlierBytes) {
  std::mt19937_64 dice(seed_of(2));
  unsigned breaks = 0;
  for (unsigned round = 0; round < 90; ++round) {
    SCOPED_TRACE(round);
    const Bytes last = exported(edited(frames, dice), 200);
    ScriptedSource source(Arrival::fleeting, last, last, 30000 + (dice() % 200'000));
    reset_to(original);
    for (unsigned tries = 0;; ++tries, ++breaks) {
      auto messages_left = tries < 3 ? dice() % 30 : ~0UL;
      try {
        transfer(source, mode(round), [&](Message& /*message*/) {
          if (messages_left-- == 0) throw Error(ErrorKind::network, "cut");
        });
        break;
      } catch (const Error& error) {
        ASSERT_EQ(error.kind(), ErrorKind::network) << error.what();
      }
    }
    expect_arrival_and_way_back(mode(round), original, last);
  }
  EXPECT_GT(breaks, 30U);
}

TEST_F(Arriving, OnlyTheTailIsLeftWhenTheWriterEnds) {
  frames = seeds(0, 400);
  original = exported(frames);
  frames.insert(frames.begin() + 100, 1000);
  frames[200] = 1002;
  const Bytes last = exported(frames, 9000);
  ScriptedSource source(Arrival::rewritable, exported(frames, 50), last, 200'000);
  reset_to(original);
  SimulatedDisk disk(scratch.path());
  const ScopedDisk scoped(disk);
  std::optional<std::uint64_t> read_before_the_end;
  std::size_t sent_at_the_end = 0;
  transfer(source, {}, [&](Message& message) {
    if (message.type == MessageType::offer) read_before_the_end = disk.bytes_read(scratch.path("target"));
    if (read_before_the_end) sent_at_the_end += message.payload.size();
  });
  EXPECT_LT(sent_at_the_end, 30000U);
  EXPECT_GT(read_before_the_end, original.size() - 300'000);
  expect_arrival_and_way_back({}, original, last);
}

TEST_F(Arriving, DamageInTheOldFileIsMendedFromEitherKindOfSource) {
  frames.insert(frames.begin(), 1000);
  const Bytes last = exported(frames);
  for (const Arrival arrival : {Arrival::fleeting, Arrival::rewritable}) {
    reset_to(original);
    damage_silently(target, 100'000);
    ScriptedSource source(arrival, last, last, 100'000);
    EXPECT_GT(transfer(source, {}).refetched_bytes, 0U);
    EXPECT_TRUE(scratch.read("target") == last);
  }
}

TEST_F(Arriving, APowerCutAtAnyPointLeavesTheOldVersionOrTheNew) {
  frames = seeds(0, 12);
  original = exported(frames);
  frames[5] = 1001;
  const Bytes last = exported(frames, 9000);
  for (const bool in_place : {false, true}) {
    bool has_finished = false;
    for (std::size_t steps = 0; !has_finished; ++steps) {
      ASSERT_LT(steps, 1000U);
      ScriptedSource source(Arrival::rewritable, exported(frames, 50), last, 100'000);
      source.await(1);
      reset_to(original);
      SimulatedDisk disk(scratch.path());
      const ScopedDisk scoped(disk);
      disk.inject(SimulatedDisk::Fault::crash, steps);
      try {
        transfer(source, {.in_place = in_place});
        has_finished = true;
      } catch (const Error& error) {
        EXPECT_EQ(error.kind(), ErrorKind::disk);
      }
      disk.cut_power(SimulatedDisk::Loss::torn, steps);
      const LiveFile recovered(target, {}, quiet());
      const Bytes found = scratch.read("target");
      EXPECT_TRUE(found == last || (!has_finished && found == original)) << steps;
    }
  }
}

}  // namespace
}  // namespace airpatch::test
