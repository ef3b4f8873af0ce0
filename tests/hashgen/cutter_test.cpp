#include "hashgen/cutter.h"

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <set>

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {
namespace {

using testing::ElementsAre;
using Lengths = std::vector<std::size_t>;

// Shows the cutter `step` more bytes each time that it asks.
Lengths cut_lengths(ByteView bytes, GridKind kind = GridKind::klv, std::size_t step = 64 * kMiB) {
  const auto cutter = make_cutter({kind});
  Lengths lengths;
  for (std::size_t shown = 0; !bytes.empty();) {
    const auto cut = shown == 0 ? std::nullopt : cutter->next(bytes.first(shown), shown == bytes.size());
    if (!cut) {
      EXPECT_LE(shown, kCutterLookahead);
      shown = std::min(bytes.size(), shown + step);
      continue;
    }
    EXPECT_LE(cut->length, limits::kMaxSpanBytes);
    lengths.push_back(cut->length);
    bytes = bytes.subspan(cut->length);
    shown -= cut->length;
  }
  return lengths;
}

Bytes picture(std::size_t size, std::size_t length_bytes = 3) {
  return klv(essence_key(kPictureTrack), random_bytes(size, size), length_bytes);
}

Bytes clip_of(const std::vector<std::size_t>& frame_sizes) {
  Bytes clip;
  for (const std::size_t size : frame_sizes) clip = join({clip, Bytes{0, 0, 2, 0x80}, random_bytes(size - 4, size)});
  return join({header_partition(), klv(essence_key(kPictureClipTrack), clip, 8)});
}

// Coded picture without start codes.
Bytes frame_of(std::initializer_list<ByteView> headers, std::size_t size) {
  const Bytes start = join(headers);
  Bytes body = random_bytes(size - start.size(), size);
  std::ranges::replace(body, 0, 1);
  return join({start, body});
}

// Around a piece, where the next frame's start straddles the cut.
const std::vector<std::size_t> kFrameSizes{30000, 300, kMiB - 9, kMiB - 2, kMiB, kMiB + 3, 5000};

std::vector<Bytes> prores_frames() {
  std::vector<Bytes> frames;
  for (const std::size_t size : kFrameSizes) {
    const Bytes length{0, static_cast<std::uint8_t>(size >> 16), static_cast<std::uint8_t>(size >> 8),
                       static_cast<std::uint8_t>(size)};
    frames.push_back(frame_of({length, bytes_of("icpf, and by chance icpf again")}, size));
  }
  return frames;
}

std::vector<Bytes> mpeg2_frames() {
  const Bytes sequence{0, 0, 1, 0xB3, 7, 7, 7, 7, 0, 0, 1, 0xB5, 0x14, 7, 0, 0, 1, 0xB2, 7, 0, 0, 1, 0xB8, 7, 7};
  const auto picture_header = [](std::uint8_t structure) {
    return Bytes{0, 0, 1, 0, 7, 7, 7, 7, 0, 0, 1, 0xB5, 0x8F, 0xFF, structure, 7, 0, 0, 1, 1, 7, 7, 7};
  };
  std::vector<Bytes> frames;
  for (const std::size_t size : kFrameSizes) {
    const bool has_fields = frames.size() % 3 == 0;
    frames.push_back(frame_of({frames.size() % 2 == 0 ? sequence : Bytes(), picture_header(has_fields ? 1 : 3),
                               has_fields ? picture_header(2) : Bytes()},
                              size));
  }
  return frames;
}

std::vector<Bytes> avc_frames() {
  std::vector<Bytes> frames;
  frames.reserve(kFrameSizes.size());
  for (const std::size_t size : kFrameSizes) {
    frames.push_back(frame_of({Bytes{0, 0, 0, 1, 9, 0x10, 0, 0, 0, 1, 0x65}}, size));
  }
  return frames;
}

Bytes as_clip(const std::vector<Bytes>& frames) {
  ByteWriter clip;
  for (const Bytes& frame : frames) clip.raw(frame);
  return join({header_partition(), klv(essence_key(kPictureClipTrack), clip.view(), 8)});
}

constexpr std::size_t kHeader = 108;

TEST(KlvGrid, EssenceAndLargeValuesGetSpansOfTheirOwn) {
  media::mxf::Key unknown = fill_key();
  unknown[9] = 0x7F;
  const Bytes file = join({header_partition(), klv(unknown, Bytes(4095)), klv(unknown, Bytes(4096)), picture(10),
                           picture(0), klv(fill_key(), Bytes(7)), picture(5000)});
  EXPECT_THAT(cut_lengths(file), ElementsAre(kHeader + 4115 + 20, 4096, 20, 10, 20, 27 + 20, 5000));
}

TEST(KlvGrid, ReadsEveryFormOfBerLength) {
  for (const std::size_t length_bytes : {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 126}) {
    const Bytes file = join({header_partition(), picture(100, length_bytes), picture(5000)});
    EXPECT_THAT(cut_lengths(file), ElementsAre(kHeader + 17 + length_bytes, 100, 20, 5000)) << length_bytes;
  }
}

TEST(KlvGrid, ARunInIsOneSpanAndMovesNoOtherCut) {
  const Bytes file = programme_of({1, 2});
  for (const std::size_t run_in : {1, 777, 65535}) {
    Lengths expected = cut_lengths(file);
    expected.insert(expected.begin(), run_in);
    EXPECT_EQ(cut_lengths(join({random_bytes(run_in, 1), file})), expected);
  }
}

TEST(KlvGrid, AFileCutShortAtAnyByteKeepsItsEarlierCuts) {
  const Bytes file = programme_of({1, 2}, 100);
  const Lengths whole = cut_lengths(file);
  for (std::size_t size = 1; size < file.size(); ++size) {
    const Lengths lengths = cut_lengths(ByteView(file).first(size));
    const std::ptrdiff_t settled = std::max<std::ptrdiff_t>(std::ssize(lengths) - 2, 0);
    ASSERT_TRUE(std::equal(lengths.begin(), lengths.begin() + settled, whole.begin())) << size;
  }
}

TEST(KlvGrid, WhatIsNotKlvGetsTheContentGrid) {
  const Bytes start = join({header_partition(), picture(5000)});
  const media::mxf::Key key = essence_key(kPictureTrack);
  for (const Bytes& fault : {Bytes{1}, join({key, Bytes{0x80}}), join({key, Bytes{0x88}, Bytes(8, 0xFF)})}) {
    const Bytes rest = join({fault, random_bytes(300000, 1)});
    Lengths expected{kHeader + 20, 5000};
    std::ranges::copy(cut_lengths(rest, GridKind::content), std::back_inserter(expected));
    EXPECT_EQ(cut_lengths(join({start, rest}), GridKind::first_klv), expected);
    if (fault.size() > 1) EXPECT_EQ(cut_lengths(join({start, rest})), expected);
  }
}

TEST(KlvGrid, APrivateKeyIsOrdinaryKlvExceptOnTheFirstGrid) {
  const Bytes rest = join({klv(avid_key(), Bytes(60)), picture(5000), klv(avid_key(), Bytes(5000)), picture(10)});
  const Bytes file = join({header_partition(), rest});
  EXPECT_THAT(cut_lengths(file), ElementsAre(kHeader + 80 + 20, 5000, 20, 5000, 20, 10));
  EXPECT_THAT(cut_lengths(file, GridKind::first_klv), ElementsAre(kHeader, rest.size()));
}

TEST(KlvGrid, ZeroFillAndAHugePrivateValueAreNoPackets) {
  for (const Bytes& rest : {Bytes(9000), join({avid_key(), Bytes{0x84, 2, 0, 0, 1}, Bytes(9000, 1)})}) {
    EXPECT_THAT(cut_lengths(join({header_partition(), rest})), ElementsAre(kHeader, rest.size()));
  }
}

TEST(KlvGrid, AClipHasTheSpansThatItsFramesHaveAsElements) {
  for (const auto& frames : {prores_frames(), mpeg2_frames(), avc_frames()}) {
    Lengths expected{kHeader + 25};
    for (const Bytes& frame : frames) {
      const Lengths alone = cut_lengths(join({header_partition(), klv(essence_key(kPictureTrack), frame)}));
      EXPECT_EQ(alone.size(), 1 + divide_up(frame.size(), kMiB));
      expected.insert(expected.end(), alone.begin() + 1, alone.end());
    }
    EXPECT_EQ(cut_lengths(as_clip(frames)), expected);
    EXPECT_EQ(cut_lengths(as_clip(frames), GridKind::klv, 1999), expected);
    EXPECT_NE(cut_lengths(as_clip(frames), GridKind::first_klv), expected);
  }
}

TEST(KlvGrid, ALargeFrameIsSplitOnItsOwnBlockGrid) {
  EXPECT_THAT(cut_lengths(join({header_partition(), picture(2 * kMiB + 5)})), ElementsAre(kHeader + 20, kMiB, kMiB, 5));
}

TEST(KlvGrid, AClipIsCutWhereItsFramesStart) {
  EXPECT_THAT(cut_lengths(clip_of({30000, 40001, kMiB, kMiB + 9, 10000, 10001, 20000})),
              ElementsAre(kHeader + 25, 30000, 40001, kMiB, kMiB, 9, 20001, 20000));
}

TEST(KlvGrid, AClipWithoutFrameMarksIsCutAtAnchors) {
  const Bytes sound = random_bytes(500000, 1);
  Lengths expected = cut_lengths(sound, GridKind::content);
  expected.insert(expected.begin(), kHeader + 20);
  EXPECT_EQ(cut_lengths(join({header_partition(), klv(essence_key(0x16010200), sound)})), expected);
}

TEST(KlvGrid, AFloodOfTinyElementsStaysWithinTheSpanLimit) {
  ByteWriter file;
  file.raw(header_partition());
  const Bytes element = picture(1, 0);
  for (int i = 0; i < 100000; ++i) file.raw(element);
  EXPECT_LE(cut_lengths(file.view()).size(), limits::most_spans_in(file.size()));
}

TEST(ContentGrid, AnInsertionMovesOnlyTheCutsNearIt) {
  const Bytes before = random_bytes(4 * kMiB, 1);
  const Lengths old_cuts = cut_lengths(before, GridKind::content);
  const Lengths new_cuts = cut_lengths(splice(before, kMiB, 0, Bytes(13, 1)), GridKind::content);
  const std::set known(old_cuts.begin(), old_cuts.end());
  EXPECT_LE(std::ranges::count_if(new_cuts, [&](std::size_t length) { return !known.contains(length); }), 3);
  EXPECT_NEAR(static_cast<double>(old_cuts.size()), 128, 20);
}

RC_GTEST_PROP(Cutter, CutsDoNotDependOnHowTheBytesArrive, ()) {
  static const std::vector<Bytes> files{
      join({Bytes(300, 1), programme_of(seeds(0, 9)), picture(kMiB + 1), random_bytes(100000, 1)}),
      clip_of({30000, kMiB - 1, 17000, kMiB + 2, 16384}), join({header_partition(), Bytes(600000)})};
  const Bytes& file = files[*rc::gen::inRange<std::size_t>(0, files.size())];
  const GridKind kind = *rc::gen::element(GridKind::klv, GridKind::first_klv, GridKind::content, GridKind::fixed);
  RC_ASSERT(cut_lengths(file, kind, *rc::gen::inRange<std::size_t>(5000, 300000)) == cut_lengths(file, kind));
}

}  // namespace
}  // namespace airpatch::test
