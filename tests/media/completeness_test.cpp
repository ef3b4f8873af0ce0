#include "media/completeness.h"

#include "common/limits.h"
#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch {
namespace {

using namespace test;

Bytes big_endian(std::uint64_t number, std::size_t width) {
  Bytes bytes(width);
  for (std::size_t i = width; i-- > 0; number >>= 8) bytes[i] = static_cast<std::uint8_t>(number);
  return bytes;
}

Bytes partition_at(media::mxf::PartitionKind kind, std::uint64_t offset, std::uint64_t footer) {
  return klv(partition_key(kind), join({Bytes(8), big_endian(offset, 8), Bytes(8), big_endian(footer, 8), Bytes(56)}));
}

struct Wrapping {
  bool header_names_footer = false;
  bool random_index = false;
};

Bytes wrapped(ByteView essence, Wrapping wrapping) {
  const Bytes body = klv(essence_key(kPictureTrack), essence);
  const std::uint64_t footer = header_partition().size() + body.size();
  media::mxf::Key index_key = partition_key();
  index_key[13] = 0x11;
  const Bytes index = klv(index_key, join({Bytes(16), big_endian(footer, 8), big_endian(48, 4)}));
  return join({partition_at(media::mxf::PartitionKind::header, 0, wrapping.header_names_footer ? footer : 0), body,
               partition_at(media::mxf::PartitionKind::footer, footer, footer),
               wrapping.random_index ? index : Bytes()});
}

class Inspecting : public ::testing::Test {
 protected:
  Completeness of(ByteView bytes) { return completeness_of(scratch.write("f", bytes).open()); }

  Scratch scratch;
};

TEST_F(Inspecting, AFooterIsFoundHoweverTheWriterPointsToIt) {
  for (const Wrapping wrapping : {Wrapping{false, false}, {false, true}, {true, false}, {true, true}}) {
    const Bytes whole = wrapped(random_bytes(9000, 1), wrapping);
    EXPECT_EQ(of(whole), Completeness::complete);
    EXPECT_EQ(of(join({random_bytes(777, 2), whole})), Completeness::complete);
  }
}

TEST_F(Inspecting, AFooterMayHoldPrivateKeysButNotZeroFill) {
  const Bytes whole = join({wrapped(random_bytes(9000, 1), {true, false}), klv(avid_key(), Bytes(60, 1))});
  EXPECT_EQ(of(whole), Completeness::complete);
  EXPECT_NE(of(ByteView(whole).first(whole.size() - 1)), Completeness::complete);
  EXPECT_NE(of(join({whole, Bytes(17 * 100)})), Completeness::complete);
}

TEST_F(Inspecting, TheSearchForAFooterReadsLittleMoreThanWhatFollowsIt) {
  for (const std::size_t after : {0U, 3950U, 5000U, 900'000U}) {
    const Bytes whole = join({wrapped(random_bytes(3'000'000, 1), {}), klv(fill_key(), Bytes(after))});
    std::uint64_t bytes_read = 0;
    const Readable counted{whole.size(), [&](std::uint64_t offset, MutableBytes into) {
                             std::ranges::copy(ByteView(whole).subspan(offset, into.size()), into.begin());
                             bytes_read += into.size();
                           }};
    EXPECT_FALSE(is_cut_short(counted, {})) << after;
    EXPECT_LT(bytes_read, (6 * kKiB) + (std::min<std::size_t>(after, 70'000) * 18)) << after;
  }
}

TEST_F(Inspecting, AFileThatIsCutAnywhereHasNoFooter) {
  const Bytes whole = wrapped(random_bytes(50, 1), {true, true});
  const std::size_t without_index = whole.size() - 48;
  for (std::size_t length = 20; length < whole.size(); ++length) {
    EXPECT_EQ(of(ByteView(whole).first(length)),
              length == without_index ? Completeness::complete : Completeness::no_footer)
        << length;
  }
}

TEST_F(Inspecting, TheFooterOfAFileInsideTheEssenceDoesNotCount) {
  const Bytes inner = wrapped(random_bytes(500, 1), {true, true});
  const Bytes outer = wrapped(inner, {});
  EXPECT_EQ(of(ByteView(outer).first(outer.size() - header_partition().size())), Completeness::no_footer);
}

TEST_F(Inspecting, PreallocatedMxfIsCompleteOnlyOnceItsLastPacketIsThere) {
  const Bytes whole = wrapped(random_bytes(9000, 1), {true, true});
  for (const std::size_t missing : {4U, 48U, 100U, 5000U}) {
    EXPECT_EQ(of(splice(whole, whole.size() - missing, missing, Bytes(missing))), Completeness::no_footer) << missing;
  }
  EXPECT_EQ(of(join({whole, Bytes(100'000)})), Completeness::complete);
}

TEST_F(Inspecting, OtherFilesAreUnfilledIfEmptyOrEndingInZeros) {
  EXPECT_EQ(of({}), Completeness::unfilled);
  EXPECT_EQ(of(join({random_bytes(5000, 1), Bytes(70'000)})), Completeness::unfilled);
  EXPECT_EQ(of(join({random_bytes(5000, 1), Bytes(10'240)})), Completeness::complete);
  EXPECT_EQ(of(bytes_of("x")), Completeness::complete);
}

TEST_F(Inspecting, AFileThatIsFilledOutOfOrderIsUnfilledDespiteItsFooter) {
  const Bytes whole = wrapped(random_bytes(1'000'000, 1), {true, true});
  File file = scratch.write("f", ByteView(whole).first(100'000)).open(Access::write);
  file.write(900'000, ByteView(whole).subspan(900'000));
  if (file.hole_bytes() == 0) GTEST_SKIP() << "this file system has no holes";
  EXPECT_EQ(completeness_of(file), Completeness::unfilled);
  file.write(0, whole);
  EXPECT_EQ(completeness_of(file), Completeness::complete);
}

TEST_F(Inspecting, OtherWritersFilesAreCompleteUntilTheyAreCut) {
  const auto folder = shared_data("mxf");
  if (!folder) GTEST_SKIP() << "../shared is absent";
  std::size_t count = 0;
  for (const auto& entry : std::filesystem::directory_iterator(*folder)) {
    if (entry.path().extension() != ".mxf") continue;
    const Bytes whole = read_file(entry.path());
    EXPECT_EQ(of(whole), Completeness::complete) << entry;
    EXPECT_EQ(of(ByteView(whole).first(whole.size() / 2)), Completeness::no_footer) << entry;
    EXPECT_EQ(of(ByteView(whole).first(whole.size() - 1)), Completeness::no_footer) << entry;
    ++count;
  }
  EXPECT_GT(count, 0U);
}

bool looks_cut_short(const Bytes& bytes, const CompletenessClues& clues) {
  const Scratch scratch;
  const File file = scratch.write("f", bytes).open();
  return is_cut_short(Readable::of(file), clues);
}

TEST(CutShort, EveryProperPartOfAProgrammeIs) {
  const Bytes whole = wrapped(random_bytes(100, 1), {true, false});
  EXPECT_FALSE(looks_cut_short(whole, {"news.MXF"}));
  for (std::size_t size = 0; size < whole.size(); ++size) {
    EXPECT_TRUE(looks_cut_short(Bytes(whole.data(), whole.data() + size), {"news.MXF"})) << size;
  }
}

TEST(CutShort, SpaceThatWasReservedAndNeverWrittenIs) {
  EXPECT_TRUE(looks_cut_short(Bytes(200'000), {"news.mxf"}));
  Bytes gapped = wrapped(random_bytes(5000, 1), {true, true});
  EXPECT_FALSE(looks_cut_short(gapped, {.name = "news.mxf", .understood_up_to = 0}));
  std::fill_n(gapped.data() + header_partition().size(), 2000, 0);
  EXPECT_TRUE(looks_cut_short(gapped, {.name = "news.mxf", .understood_up_to = 0}));
}

TEST(CutShort, OtherKindsOfFileAreOnlyWhenTheyEmptyOne) {
  EXPECT_FALSE(looks_cut_short(join({random_bytes(100, 1), Bytes(200'000)}), {"silence.wav", true}));
  EXPECT_FALSE(looks_cut_short({}, {"delivery.done", false}));
  EXPECT_TRUE(looks_cut_short({}, {"subtitles.stl", true}));
}

}  // namespace
}  // namespace airpatch
