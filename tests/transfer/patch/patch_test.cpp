#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"
#include "tests/support/simulated_disk.h"
#include "transfer/patch/chunk_codec.h"
#include "transfer/patch/planner.h"

namespace airpatch::test {
namespace {

using testing::HasSubstr;

Bytes mutated(Bytes bytes) {
  for (int edits = *rc::gen::inRange(0, 5); edits > 0; --edits) {
    const auto place = [&](std::size_t most) {
      return *rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, most + 1));
    };
    const std::size_t offset = place(bytes.size());
    const std::size_t length = place(std::min<std::size_t>(bytes.size() - offset, 60000));
    const Bytes part(bytes.data() + offset, bytes.data() + offset + length);
    const std::vector<Bytes> replacements{
        {}, random_bytes(length, offset), Bytes(length), random_bytes(place(9000), 7)};
    bytes = splice(bytes, offset, length, *rc::gen::elementOf(replacements));
    if (*rc::gen::arbitrary<bool>()) bytes = splice(bytes, place(bytes.size()), 0, part);
  }
  return bytes;
}

RC_GTEST_PROP(Patch, AnyEditOnAnyGridAppliesAndRollsBack, (bool in_place, bool staged)) {
  const Scratch scratch;
  SimulatedDisk disk(scratch.path());  // for its instant syncs and its clones
  const ScopedDisk scoped(disk);
  if (*rc::gen::arbitrary<bool>()) disk.allow_clones();
  const Bytes before = mutated(programme_of(seeds(0, *rc::gen::inRange(0U, 16U))));
  const Bytes after = mutated(before);
  const Grid grid{*rc::gen::element(GridKind::klv, GridKind::content, GridKind::fixed),
                  *rc::gen::element(4096U, 1000U, 64U)};
  write_patch(scratch, "fix", before, after, GridRequest::exactly(grid));

  const Location media = scratch.write("p", before);
  apply_patch(scratch.at("fix"), media, {in_place, staged});
  if (staged) {
    RC_ASSERT(scratch.read("p") == before);
    LiveFile(media, {}, quiet()).commit({});
  }
  RC_ASSERT(scratch.read("p") == after);
  RC_ASSERT(has_true_sidecar(media));
  if (before != after) LiveFile(media, {}, quiet()).rollback({});
  RC_ASSERT(scratch.read("p") == before);
  RC_ASSERT(has_true_sidecar(media));
  RC_ASSERT(!scratch.exists(".airpatch"));
}

TEST(Patch, DamageToAnyByteAndACutAtAnyByteAreRefused) {
  const Scratch scratch;
  const Bytes before = programme_of({1, 2, 3}, 200);
  const Bytes after = splice(programme_of({1, 3}, 200), 300, 10, random_bytes(10, 9));
  write_patch(scratch, "fix", before, after);
  const Bytes patch = scratch.read("fix");
  const Location media = scratch.write("p", before);
  for (std::size_t at = 0; at < patch.size(); ++at) {
    Bytes flipped = patch;
    flipped[at] ^= 0x10;
    for (const Bytes& damaged : {flipped, Bytes(patch.data(), patch.data() + at)}) {
      const Error error = error_from([&] { apply_patch(scratch.write("bad", damaged), media); });
      ASSERT_EQ(error.kind(), ErrorKind::input) << at << ": " << error.what();
      ASSERT_THAT(error.what(), HasSubstr("bad: "));
    }
  }
  EXPECT_TRUE(scratch.read("p") == before);
  EXPECT_FALSE(scratch.exists(".airpatch"));
}

TEST(Patch, AWrongBaseIsRefusedEvenWhereThePatchWouldOverwriteTheDifference) {
  const Scratch scratch;
  write_patch(scratch, "fix", programme_of({1, 2, 3}), programme_of({1, 4, 3}));
  const Bytes other = programme_of({1, 6, 3});
  const Error error = error_from([&] { apply_patch(scratch.at("fix"), scratch.write("p", other), {true}); });
  EXPECT_EQ(error.kind(), ErrorKind::refused);
  EXPECT_THAT(error.what(), HasSubstr("not the base"));
  EXPECT_TRUE(scratch.read("p") == other);
}

TEST(Patch, ASilentlyDamagedSpanOfTheBaseIsNeverCopied) {
  const Scratch scratch;
  write_patch(scratch, "fix", programme_of({1, 2, 3}), programme_of({9, 1, 2, 3}));
  const Location media = scratch.write("p", programme_of({1, 2, 3}));
  damage_silently(media, 30000);
  const Bytes damaged = scratch.read("p");
  EXPECT_THAT(error_from([&] { apply_patch(scratch.at("fix"), media); }).what(), HasSubstr("fails its proof"));
  EXPECT_TRUE(scratch.read("p") == damaged);
}

TEST(Planner, CopiesTheEqualBlocksOfAChangedSpan) {
  const Scratch scratch;
  const Bytes before = programme_of({1, 2, 3}, 100000);
  const Plan plan = make_plan(scratch.indexed("a", before).sidecar,
                              scratch.indexed("b", splice(before, 150000, 1, bytes_of("x"))).sidecar);
  EXPECT_EQ(plan.literal_bytes(), 4096U);
}

TEST(Planner, FetchesOnlyASampleOfAnUnrelatedFilesBlocks) {
  const Scratch scratch;
  const GridRequest small_blocks{GridKind::fixed, 32};
  const Bytes before = random_bytes(4 * kMiB, 1);
  const Sidecar base = scratch.indexed("a", before, small_blocks).sidecar;
  const auto plan_for = [&](const Bytes& after) {
    const Sidecar result = scratch.indexed("b", after, small_blocks).sidecar;
    std::size_t fetched = 0;
    const Plan plan = make_plan(base, result.manifest(), [&](std::span<const BlockRange> ranges) {
      std::vector<Digest> digests;
      for (const BlockRange& range : ranges) std::ranges::copy(result.blocks(range), std::back_inserter(digests));
      fetched += digests.size();
      return digests;
    });
    return std::pair(fetched, plan.literal_bytes());
  };
  EXPECT_EQ(plan_for(random_bytes(4 * kMiB, 2)), std::pair(std::size_t{4096}, 4 * kMiB));
  // No span matches here either, but the sample shows that the blocks do.
  EXPECT_EQ(plan_for(join({random_bytes(64, 3), before})).second, 64U);
}

TEST(ChunkCodec, GlueBetweenIncompressibleEssenceShrinks) {
  const Scratch scratch;
  const Bytes bytes = programme_of(seeds(0, 20), 5000);
  const IndexedFile file = scratch.indexed("p", bytes);
  ChunkPacker packer(file.manifest(), 2);
  packer.add({0, bytes.size()});
  const Bytes packed = packer.pack(bytes).value();
  EXPECT_LT(packed.size(), 20 * (5000 + 2880 + 25) + 10 * 333);
  EXPECT_TRUE(unpack_chunk(packed, "chunk") == bytes);
}

TEST(ChunkCodec, MostlySilentChannelsCostLittleMoreThanTheLiveOnes) {
  Bytes sound = random_bytes(kLiteralChunkBytes - 5, 1);
  for (std::size_t at = 0; at < sound.size(); ++at)
    sound[at] = at % 32 < 6 ? sound[at] : static_cast<std::uint8_t>(at % 32);
  const Manifest none;
  const Bytes packed = ChunkPacker(none, 2).pack(sound).value();
  EXPECT_LT(packed.size(), sound.size() / 32 * 6 * 21 / 20);
  EXPECT_TRUE(unpack_chunk(packed, "chunk") == sound);
}

}  // namespace
}  // namespace airpatch::test
