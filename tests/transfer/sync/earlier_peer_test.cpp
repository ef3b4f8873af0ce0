// Sending to a peer that knows only the first three grids.
#include <future>

#include "hashgen/arriving/piped_version.h"
#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"
#include "tests/transfer/sync/channel_pair.h"
#include "transfer/store/local/live_file.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/sender.h"

namespace airpatch::test {
namespace {

class EarlierPeer : public testing::Test {
 protected:
  // Returns the grid that the receiver's file ends up on.
  GridKind send(VersionSource& source, bool knows_later_grids = false) {
    Wire wire;
    wire.knows_later_grids = knows_later_grids;
    WireEnd sender(wire, true);
    WireEnd receiver(wire, false);
    UpdateOptions options;
    options.arrival = source.arrival();
    const auto offer = [&] {
      return options.arrival == Arrival::finished ? send_file(sender, source) : send_arriving(sender, source);
    };
    auto sent = std::async(std::launch::async, [&] { return sender.run(offer); });
    const Outcome outcome = receiver.run([&] {
      LiveFile file(scratch.at("target"), {}, quiet());
      return receive_file(receiver, file, options);
    });
    receiver.send(MessageType::done, encode(outcome));
    sent.get();
    EXPECT_EQ(scratch.read("target"), scratch.read("source"));
    EXPECT_TRUE(has_true_sidecar(scratch.at("target")));
    return open_indexed(scratch.at("target"), {}, quiet()).manifest().grid().kind;
  }

  static Bytes avid_programme(unsigned first_seed) {
    return finished(with_avid_key(programme_of(seeds(first_seed, 12))));
  }

  const Scratch scratch;
};

TEST_F(EarlierPeer, GetsTheFirstGridWhateverSidecarTheSourceHas) {
  scratch.write("source", avid_programme(1));
  EXPECT_EQ(send(*open_lazily(scratch.at("source"), {}, quiet())), GridKind::first_klv);
  scratch.indexed("source", avid_programme(2));
  EXPECT_EQ(send(*open_lazily(scratch.at("source"), {}, quiet())), GridKind::first_klv);
}

TEST_F(EarlierPeer, GetsTheFirstGridFromASourceThatWasIndexedBeforeItAnswered) {
  for (const Bytes& bytes : {avid_programme(1), finished(programme_of(seeds(1, 12)))}) {
    const auto source = open_lazily(scratch.write("source", bytes), {}, quiet());
    source->await_whole();
    EXPECT_EQ(send(*source), GridKind::first_klv);
  }
}

TEST_F(EarlierPeer, GetsAPipeOnTheFirstGridAndALaterPeerOnTheLaterOne) {
  for (const bool knows_later_grids : {false, true}) {
    const File stream = scratch.write("source", avid_programme(knows_later_grids ? 1 : 2)).open();
    PipedVersion source(stream.descriptor(), "a pipe", quiet());
    EXPECT_EQ(send(source, knows_later_grids), knows_later_grids ? GridKind::klv : GridKind::first_klv);
  }
}

}  // namespace
}  // namespace airpatch::test
