#include <fcntl.h>
#include <openssl/evp.h>
#include <sys/stat.h>

#include "hashgen/verify.h"
#include "tests/support/klv_builder.h"
#include "tests/support/patching.h"

namespace airpatch::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

TEST(Indexer, EveryDigestIsRightOnEveryGridAndThreadCount) {
  const Scratch scratch;
  const Bytes bytes = programme_of(seeds(0, 12), 700000);
  const Location media = scratch.write("p", bytes);
  for (const Grid grid : {Grid{GridKind::klv}, Grid{GridKind::content}, Grid{GridKind::fixed, 1000}}) {
    for (const unsigned threads : {1U, 2U}) {
      const IndexedFile file = open_indexed(media, {{}, GridRequest::exactly(grid), threads, true}, quiet());
      ASSERT_EQ(file.manifest().file_bytes(), bytes.size());
      for (const PlacedSpan& span : file.manifest()) {
        ASSERT_EQ(span.digest(), xxh128(ByteView(bytes).subspan(span.bytes.offset, span.bytes.length)));
      }
      for (std::uint64_t block = 0; block < file.manifest().block_count(); ++block) {
        const ByteRange range = file.manifest().bytes_of({block, 1});
        Digest md5;
        EVP_Digest(&bytes[range.offset], range.length, md5.bytes.data(), nullptr, EVP_md5(), nullptr);
        ASSERT_EQ(file.sidecar.blocks()[block], md5);
        if (grid.kind == GridKind::fixed) ASSERT_EQ(range.offset, block * 1000);
      }
    }
  }
}

TEST(Indexer, TheGridComesFromTheBytesAndNotTheName) {
  const Scratch scratch;
  EXPECT_EQ(scratch.indexed("a.txt", programme_of({1})).manifest().grid().kind, GridKind::klv);
  EXPECT_EQ(scratch.indexed("b.mxf", random_bytes(1000, 1)).manifest().grid().kind, GridKind::content);
}

TEST(Indexer, AnEditRightAfterIndexingIsSeenThoughSizeAndMtimeAreKept) {
  const Scratch scratch;
  const std::array<timespec, 2> times{{{1000, 0}, {1000, 0}}};
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const Bytes bytes = random_bytes(100, seed);
    const Location media = scratch.write("p", bytes);
    utimensat(AT_FDCWD, scratch.path("p").c_str(), times.data(), 0);
    ASSERT_EQ(open_indexed(media, {}, quiet()).manifest().spans()[0].digest(), xxh128(bytes));
    // What makes it safe on kernels that stamp files only once a tick.
    timespec now{};
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    ASSERT_GT(now.tv_sec * 1'000'000'000 + now.tv_nsec, media.open().identity().ctime_ns);
    ASSERT_FALSE(open_indexed(media, {}, quiet()).was_read);
  }
}

TEST(Indexer, ASidecarDamagedOrCutAtAnyByteIsRebuilt) {
  const Scratch scratch;
  scratch.indexed("p", programme_of({1}, 5000));
  const Bytes good = scratch.read("p.blocks");
  for (std::size_t at = 0; at < good.size(); ++at) {
    Bytes flipped = good;
    flipped[at] ^= 4;
    for (const Bytes& damaged : {flipped, Bytes(good.data(), good.data() + at)}) {
      const Location bare = scratch.write("p.blocks", damaged);
      ASSERT_THAT(error_from([&] { Sidecar::load(bare.open()); }).what(), HasSubstr("p.blocks: damaged sidecar"));
      ASSERT_TRUE(open_indexed(scratch.at("p"), {}, quiet()).was_read) << at;
      ASSERT_TRUE(scratch.read("p.blocks") == good);
    }
  }
}

TEST(Indexer, AFileThatChangesWhileItIsReadGetsNoSidecar) {
  struct Meddler : Monitor {
    void progress(Phase /*phase*/, std::uint64_t done, std::uint64_t /*total*/) override {
      if (done > 0 && meddle) std::exchange(meddle, {})();
    }
    std::function<void()> meddle;
  };
  const Scratch scratch;
  for (const std::size_t new_size : {kMiB, 12 * kMiB, 13 * kMiB}) {
    const Location media = scratch.write("p", Bytes(12 * kMiB, 1));
    Meddler meddler;
    meddler.meddle = [&] { scratch.write("p", Bytes(new_size, 2)); };
    EXPECT_THAT(error_from([&] { open_indexed(media, {}, meddler); }).what(), HasSubstr("p: it changed while"));
    EXPECT_FALSE(scratch.exists("p.blocks"));
  }
}

TEST(Sidecar, TruncatingOneThatIsMappedRaisesNoSignal) {
  const Scratch scratch;
  const Sidecar sidecar = scratch.indexed("p", random_bytes(2 * kMiB, 1)).sidecar;
  std::filesystem::resize_file(scratch.path("p.blocks"), 0);
  EXPECT_EQ(sidecar.blocks().back(), Digest{});
  EXPECT_FALSE(sidecar.intact());
}

TEST(Verify, NamesTheDamagedBlockAndAMissingOrExtraTail) {
  const Scratch scratch;
  const Bytes bytes = random_bytes(600000, 1);
  const IndexedFile file = scratch.indexed("p", bytes, {GridKind::fixed, {}});
  const auto differences = [&](const Bytes& now) {
    return find_differences(scratch.write("p", now).open(), file.sidecar, 0, quiet());
  };
  EXPECT_THAT(differences(bytes), ElementsAre());
  EXPECT_THAT(differences(splice(bytes, 5000, 2, Bytes(2))), ElementsAre(ByteRange{4096, 4096}));
  EXPECT_THAT(differences(splice(bytes, 10000, 590000, {})), ElementsAre(ByteRange{8192, 600000 - 8192}));
  EXPECT_THAT(differences(join({bytes, Bytes(3)})), ElementsAre(ByteRange{600000, 3}));
}

}  // namespace
}  // namespace airpatch::test
