#include "hashgen/arriving/recut.h"

#include <random>

#include "common/byte_ranges.h"
#include "hashgen/index_builder.h"
#include "tests/support/files.h"
#include "tests/support/klv_builder.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

std::vector<ByteRange> differences(ByteView before, ByteView after) {
  std::vector<ByteRange> ranges;
  for (std::size_t at = 0; at < std::min(before.size(), after.size()); at += 64) {
    const std::size_t length = std::min<std::size_t>(64, std::min(before.size(), after.size()) - at);
    if (std::memcmp(&before[at], &after[at], length) != 0) append_range(ranges, {at, length});
  }
  return ranges;
}

class Recutting : public testing::Test {
 protected:
  // False if it gave up. Otherwise it must agree with indexing afresh.
  bool recuts(ByteView before, ByteView after, const GridRequest& grid = {}) {
    const Sidecar old_index = scratch.indexed("old", before, grid).sidecar;
    const Sidecar truth = scratch.indexed("new", after, GridRequest::exactly(old_index.manifest().grid())).sidecar;
    bytes_read = 0;
    const Readable content{after.size(), [&](std::uint64_t offset, MutableBytes into) {
                             std::memcpy(into.data(), after.subspan(offset, into.size()).data(), into.size());
                             bytes_read += into.size();
                           }};
    std::optional<Recut> cut = recut(content, old_index.manifest(), differences(before, after), quiet());
    if (!cut) return false;
    const auto manifest = timed_manifest(truth.manifest().grid(), {cut->spans, cut->programme}, content, "new");
    EXPECT_TRUE(std::ranges::equal(manifest->spans(), truth.manifest().spans()));
    EXPECT_EQ(manifest->programme(), truth.manifest().programme());

    const auto writer = carry_over_blocks(nullptr, old_index, *manifest, scratch.at("recut.blocks"));
    for (const Recut::Blocks& blocks : cut->hashed) writer->put(blocks.first, blocks.digests);
    EXPECT_TRUE(std::ranges::equal(writer->finish(manifest, {}).blocks(), truth.blocks()));
    return true;
  }

  Scratch scratch;
  std::uint64_t bytes_read = 0;
};

Bytes with_header(std::size_t metadata_bytes, ByteView programme) {
  const Bytes header =
      join({klv(system_item_key(), random_bytes(metadata_bytes, 1)), klv(fill_key(), Bytes(30000 - metadata_bytes))});
  return splice(programme, header_partition().size(), 0, header);
}

TEST_F(Recutting, AHeaderThatIsCutOtherwiseAndReplacedFramesCostLittleReading) {
  std::vector<unsigned> frames = seeds(0, 800);
  const Bytes before = with_header(100, programme_of(frames));
  frames[400] += 2000;
  EXPECT_TRUE(recuts(before, with_header(9000, programme_of(frames))));
  EXPECT_LT(bytes_read, before.size() / 6);
}

TEST_F(Recutting, FramesOfOtherSizesAndALongerFooterAreFollowed) {
  std::vector<unsigned> frames = seeds(0, 200);
  const Bytes before = programme_of(frames);
  std::swap(frames[150], frames[151]);
  EXPECT_TRUE(recuts(before, join({programme_of(frames), klv(fill_key(), Bytes(9000))})));
}

TEST_F(Recutting, ItGivesUpWhenFramesComeOrGo) {
  EXPECT_FALSE(recuts(programme_of(seeds(0, 100)), programme_of(seeds(0, 101))));
  EXPECT_FALSE(recuts(programme_of(seeds(0, 100)), programme_of(seeds(0, 99))));
}

TEST_F(Recutting, WhateverIsWrittenItAgreesWithIndexingAfreshOrGivesUp) {
  ByteWriter captioned;
  captioned.raw(header_partition());
  for (unsigned frame = 0; frame < 100; ++frame) {
    captioned.raw(klv(essence_key(0x17'01'02'01), random_bytes(frame % 7 == 3 ? 40 : 0, frame)));
    captioned.raw(klv(essence_key(kPictureTrack), random_bytes(frame == 60 ? 1'100'000 : 20000, frame)));
  }
  const std::array originals{programme_of(seeds(0, 130)), captioned.take(), random_bytes(3 * kMiB, 1),
                             join({header_partition(), klv(essence_key(kPictureClipTrack), random_bytes(2 * kMiB, 2)),
                                   klv(essence_key(kSoundTrack), random_bytes(90000, 3))})};
  std::mt19937_64 dice(seed_of(1));
  unsigned recut_count = 0;
  for (unsigned round = 0; round < 80; ++round) {
    const Bytes& before = originals.at(round % originals.size());
    const Manifest old_spans = scratch.indexed("old", before).manifest();
    Bytes after = before;
    for (auto writes = 1 + (dice() % 3); writes > 0; --writes) {
      // Often near a cut, where keys and lengths lie.
      const std::uint64_t near = old_spans.at(dice() % old_spans.size()).bytes.offset;
      const std::uint64_t at = dice() % 2 == 0 ? dice() % after.size() : near + (dice() % 40);
      const Bytes junk = random_bytes(1 + (dice() % (dice() % 2 == 0 ? 4 : 30000)), dice());
      after = splice(after, std::min(at, after.size()),
                     std::min(junk.size(), after.size() - std::min(at, after.size())), junk);
    }
    if (dice() % 4 == 0) after.resize(after.size() - 3000 + (dice() % 6000));
    SCOPED_TRACE(round);
    recut_count += recuts(before, after, round % 8 == 6 ? GridRequest{GridKind::fixed, 512} : GridRequest{}) ? 1 : 0;
  }
  EXPECT_GT(recut_count, 20U);
}

}  // namespace
}  // namespace airpatch::test
