#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include "common/compression.h"
#include "common/encoding.h"
#include "common/text.h"
#include "tests/support/files.h"

namespace airpatch::test {
namespace {

using testing::HasSubstr;

RC_GTEST_PROP(Encoding, NumbersComeBack, (std::uint64_t whole, std::int64_t with_sign, std::uint32_t small)) {
  ByteWriter out;
  out.varint(whole);
  out.signed_varint(with_sign);
  out.u32(small);
  ByteReader in(out.view(), "numbers");
  RC_ASSERT(in.varint() == whole);
  RC_ASSERT(in.signed_varint() == with_sign);
  RC_ASSERT(in.u32() == small);
  RC_ASSERT(in.remaining() == 0U);
}

TEST(Encoding, AReaderNamesItsSubjectAndTheFault) {
  EXPECT_STREQ(error_from([] { ByteReader(Bytes{1, 2}, "f").u32(); }).what(), "f: it is cut short");
  EXPECT_STREQ(error_from([] { ByteReader(Bytes(11, 0xFF), "f").varint(); }).what(), "f: a number is too large");
  EXPECT_STREQ(error_from([] { ByteReader(Bytes{9}, "f").varint(8, "x"); }).what(), "f: x is 9, above the limit of 8");
}

TEST(Digest, Xxh128IsPrintedAsXxhsumPrintsIt) { EXPECT_EQ(xxh128({}).hex(), "99aa06d3014798d86001c324468d497f"); }

TEST(Compression, NoiseIsLeftAloneAndABombIsRefused) {
  EXPECT_FALSE(compress_if_it_pays(random_bytes(kMiB, 1), 1));
  const Bytes frame = compress_if_it_pays(Bytes(kMiB), 1).value();
  EXPECT_TRUE(decompress(frame, kMiB, "f") == Bytes(kMiB));
  EXPECT_THAT(error_from([&] { decompress(frame, kMiB - 1, "f"); }).what(), HasSubstr("past the limit"));
}

RC_GTEST_PROP(Text, AnyNameSurvivesPercentEncodingAndPrintsAsUtf8, (const std::string& name)) {
  RC_ASSERT(percent_decode(percent_encode(name)) == name);
  RC_ASSERT(is_utf8(printable(name)));
}

TEST(Text, OnlyWhatIsUnsafeIsEscaped) {
  EXPECT_EQ(printable("夕方 a\n\xff\x1b[2J\xed\xa0\x80"), "夕方 a\\x0a\\xff\\x1b[2J\\xed\\xa0\\x80");
  EXPECT_EQ(percent_decode("100% a%20b%2 %zz%41"), "100% a b%2 %zzA");
}

TEST(Text, SizesAreReadWithTheirUnits) {
  EXPECT_EQ(parse_bytes("500"), 500U);
  EXPECT_EQ(parse_bytes("1.5M"), 1572864U);
  EXPECT_EQ(parse_bytes("2 GiB"), 2147483648U);
  EXPECT_EQ(parse_bytes("10mb"), 10000000U);
  for (const char* bad : {"", "-1", "M", "1X", "1,5M", "nan", "inf", "9999999999T"})
    EXPECT_FALSE(parse_bytes(bad)) << bad;
}

TEST(Location, NothingOutsideTheRootCanBeReached) {
  const Scratch scratch;
  scratch.write("root/in/file", {});
  scratch.write("outside/secret", {});
  std::filesystem::create_directory_symlink("../outside", scratch.path("root/door"));
  std::filesystem::create_symlink("../outside/secret", scratch.path("root/window"));
  const Directory root = Directory::open(scratch.path("root"));
  EXPECT_EQ(Location::beneath(root, "/./in//file", false).real_path(), root.real_path() + "/in/file");
  for (const std::string& path :
       {std::string("../outside/secret"), std::string("in/../../outside/secret"), std::string("door/secret"),
        std::string("door/new/file"), std::string("window"), std::string("in/file\0x", 9)}) {
    EXPECT_EQ(error_from([&] { std::ignore = Location::beneath(root, path, true).open(); }).kind(), ErrorKind::refused)
        << path;
  }
  EXPECT_FALSE(scratch.exists("outside/new"));
}

}  // namespace
}  // namespace airpatch::test
