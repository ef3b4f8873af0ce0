#include <algorithm>
#include <random>
#include <vector>

#include "compare/edits.h"
#include "media/mxf/partitions.h"
#include "tests/media/mxf/made_programme.h"
#include "tests/support/files.h"
#include "tests/support/klv_builder.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

Bytes pal_rate() { return rate_field({25, 1}); }

// One picture track at 25 frames a second, whose key is private.
struct MadeFile {
  std::uint64_t timecode = 900'000;
  std::uint64_t duration = 3;
  std::uint64_t origin = 0;

  [[nodiscard]] Bytes metadata() const {
    const Bytes rate = pal_rate();
    const Bytes picture{6, 0x0E, 0x2B, 0x34, 4, 1, 1, 1, 1, 3, 2, 2, 1, 0, 0, 0};
    const Bytes file_id = msb_first(7, 32);
    const Bytes one = msb_first(1, 4);
    const Bytes length = msb_first(duration, 8);
    const Bytes precharge = msb_first(origin, 8);
    return join({
        klv({6, 0x0E, 0x2B, 0x34, 2, 5, 1, 1, 0x0D, 1, 2, 1, 1, 5, 1, 0}, Bytes(8)),
        structural_set(0x36, 1, {{0x4403, batch_of({instance(2), instance(4)})}}),
        structural_set(0x3B, 2, {{0x4B01, rate}, {0x4803, instance(3)}}),
        structural_set(0x14, 3, {{0x1501, msb_first(timecode, 8)}, {0x1502, msb_first(25, 2)}}),
        structural_set(0x3B, 4, {{0x4B01, rate}, {0x4803, instance(5)}}),
        structural_set(0x11, 5, {{0x0201, picture}, {0x0202, length}, {0x1101, file_id}, {0x1102, one}}),
        structural_set(0x37, 6, {{0x4401, file_id}, {0x4403, batch_of({instance(7)})}}),
        structural_set(0x3B, 7,
                       {{0x4801, one}, {0x4804, one}, {0x4B01, rate}, {0x4B02, precharge}, {0x4803, instance(8)}}),
        structural_set(0x11, 8, {{0x0201, picture}, {0x0202, length}}),
    });
  }

  [[nodiscard]] Bytes partition(media::mxf::PartitionKind kind, bool closed) const {
    media::mxf::Key key = partition_key(kind);
    key[14] = closed ? 4 : 1;
    return join({klv(key, join({Bytes(32), msb_first(metadata().size(), 8), Bytes(48)})), metadata()});
  }

  [[nodiscard]] Bytes around(const std::vector<Bytes>& elements, ByteView index = {}) const {
    Bytes bytes = MadeFile{0, ~0ULL}.partition(media::mxf::PartitionKind::header, false);
    for (const Bytes& element : elements) {
      bytes = join({bytes, klv({6, 0x0E, 0x2B, 0x34, 1, 2, 1, 1, 0x0E, 9, 6, 1, 0, 0, 0, 1}, element)});
    }
    return join({bytes, partition(media::mxf::PartitionKind::footer, true), index});
  }
};

std::vector<Bytes> three_frames() { return {random_bytes(50, 1), random_bytes(50, 2), random_bytes(50, 3)}; }

TEST(Timecode, DropFrameLabelsAreThoseOfACounterThatSkips) {
  for (const std::uint32_t base : {30U, 60U}) {
    const media::Clock drop{{base * 1000, 1001}, base, true, 0};
    const media::Clock plain{{base, 1}, base, false, 0};
    std::uint64_t label = 0;
    for (std::uint64_t frame = 0; frame < base * 1300ULL; ++frame, ++label) {
      if (label % (60ULL * base) == 0 && label % (600ULL * base) != 0) label += base / 15;
      ASSERT_EQ(drop.timecode(frame), plain.timecode(label).replace(8, 1, ";"));
    }
  }
}

TEST(Timecode, WrapsAtMidnightAndCountsPairsOfFramesIfTheTrackDoes) {
  EXPECT_EQ((media::Clock{{24000, 1001}, 24, false, (86400 * 24) - 1}.timecode(2)), "00:00:00:01");
  EXPECT_EQ((media::Clock{{50, 1}, 25, false, 900'000}.timecode(75)), "10:00:01:12");
  EXPECT_EQ(media::Clock().position(240), "frame 240");
}

TEST(MxfMetadata, TheFooterOverridesAnOpenHeaderEvenAfterARunIn) {
  const media::Programme programme = programme_in(join({Bytes(777, 'x'), MadeFile().around(three_frames())}));
  EXPECT_EQ(programme.clock.timecode(0), "10:00:00:00");
  EXPECT_EQ(programme.edit_rate, (media::Ratio{25, 1}));
  EXPECT_EQ(programme.duration, 3U);
  EXPECT_EQ(programme.tracks.at(0).kind, media::TrackKind::picture);
  EXPECT_EQ(media::decode_programme(media::encode_programme(programme), "test"), programme);
}

TEST(MxfMetadata, AFileCutShortAnywhereAfterItsHeaderKeepsItsRate) {
  const Bytes whole = MadeFile().around(three_frames());
  const std::size_t header_bytes = MadeFile().partition(media::mxf::PartitionKind::header, false).size();
  const std::size_t essence_end = whole.size() - header_bytes;
  for (std::size_t size = header_bytes; size < whole.size(); ++size) {
    File file = File::in_memory("cut");
    file.write(0, std::span(whole).first(size));
    ASSERT_EQ(media::mxf::read_partitions(Readable::of(file), std::min(size, essence_end)).metadata.edit_rate,
              (media::Ratio{25, 1}))
        << size;
  }
}

TEST(MxfMetadata, PrechargeIsNotOnTheTimeline) {
  const MadeFile file{900'000, 2, 1};
  std::vector<Bytes> frames = three_frames();
  frames[2][0] ^= 1U;
  EXPECT_EQ(edits_between(file.around(three_frames()), file.around(frames)).edits.at(0).timecode, "10:00:00:01");
}

TEST(MxfMetadata, GopsComeFromSegmentsInAnyOrder) {
  const Bytes first = index_segment({{0x3F0A, batch_of({index_entry(0xC0, 0), index_entry(0x22, 1)})}});
  const Bytes second =
      index_segment({{0x3F0C, msb_first(2, 8)},
                     {0x3F0A, batch_of({index_entry(0x40, 2), index_entry(0x33, 3), index_entry(0x22, 4)})}});
  EXPECT_EQ(programme_in(MadeFile().around(three_frames(), join({second, first, second}))).tracks.at(0).gops,
            (std::vector<media::GopRun>{{2, 1, false}, {3, 1, true}}));
}

TEST(MxfMetadata, AnAvcIntraFrameThatIsNoEntryPointStartsNoGop) {
  const Bytes index = index_segment(
      {{0x3F0A, batch_of({index_entry(0xC4, 0), index_entry(0x22, 1), index_entry(0, 2), index_entry(0x22, 3)})}});
  EXPECT_EQ(programme_in(MadeFile().around(three_frames(), index)).tracks.at(0).gops,
            (std::vector<media::GopRun>{{4, 1, false}}));
  EXPECT_EQ(media::coding_of_frame(Bytes{0, 0, 0, 1, 6, 5}), media::Coding::predicted);  // an SEI tells nothing
  EXPECT_EQ(media::coding_of_frame(Bytes{0, 0, 1, 0x41, 0, 0}), media::Coding::predicted);
  EXPECT_EQ(media::coding_of_frame(Bytes{0, 0, 0, 1, 0x67, 0}), media::Coding::intra);
}

TEST(MxfMetadata, AnEditToAClipOfUnevenFramesIsListedWholeAndNotMuchWider) {
  std::vector<Bytes> entries;
  std::vector<std::uint64_t> offsets{0};
  for (std::uint64_t frame = 0; frame < 6000; ++frame) {  // more entries than a 16-bit length can hold
    entries.push_back(index_entry(0x80, 25 + offsets.back()));
    offsets.push_back(offsets.back() + 300 + (frame * 37 % 400));
  }
  const auto wrapped = [&](const Bytes& clip) {
    return join({MadeFile{0, 6000}.partition(media::mxf::PartitionKind::header, true),
                 klv(essence_key(kPictureClipTrack), clip),
                 klv(partition_key(media::mxf::PartitionKind::footer), Bytes(88)),
                 index_segment({{0x3F0A, batch_of(entries)}})});
  };
  Bytes clip = random_bytes(offsets.back(), 1);
  const Bytes before = wrapped(clip);
  clip[offsets[4000]] ^= 1U;
  const EditReport report = edits_between(before, wrapped(clip));
  ASSERT_EQ(report.edits.size(), 1U);
  EXPECT_EQ(report.edits[0].kind, EditKind::replaced);
  EXPECT_LE(report.edits[0].frame, 4000U);
  EXPECT_GT(report.edits[0].frame + report.edits[0].frames, 4000U);
  EXPECT_LT(report.edits[0].frames, 600U);
}

TEST(MxfMetadata, AClipWithoutAnIndexChangesAsAWhole) {
  const MadeFile file{0, 40};
  EXPECT_EQ(edits_between(file.around({random_bytes(4000, 1)}), file.around({random_bytes(4000, 2)})).edits,
            (std::vector<Edit>{{EditKind::replaced, {}, 0, 40, 0, "00:00:00:00"}}));
}

TEST(MxfMetadata, AChangeToAGenericStreamIsAnEditToData) {
  const auto with_stream = [](ByteView resource) {
    media::mxf::Key partition = partition_key(media::mxf::PartitionKind::body);
    partition[14] = 0x11;
    return MadeFile().around(three_frames(),
                             join({klv(partition, Bytes(88)),
                                   klv({6, 0x0E, 0x2B, 0x34, 1, 1, 1, 0x0C, 0x0D, 1, 5, 9, 1, 0, 0, 0}, resource)}));
  };
  for (const std::size_t size : {100U, 2'000'000U}) {
    Bytes resource = random_bytes(size, 1);
    const Bytes before = with_stream(resource);
    EXPECT_TRUE(edits_between(before, join({Bytes(9, 'x'), before})).edits.empty());
    resource.back() ^= 1U;
    EXPECT_EQ(edits_between(before, with_stream(resource)).edits,
              (std::vector<Edit>{{EditKind::replaced, {media::TrackKind::data}, 0, 3, 0, "10:00:00:00"}}));
  }
}

TEST(MxfMetadata, ReferencesThatFanOutAreCutOff) {
  const Bytes many = batch_of(std::vector(4000, instance(2)));
  Bytes bytes = structural_set(0x3B, 2, {{0x4B01, pal_rate()}, {0x4803, instance(2)}, {0x1001, many}});
  for (std::uint64_t number = 3; number < 40; ++number)
    bytes = join({bytes, structural_set(0x37, number, {{0x4403, many}})});
  EXPECT_FALSE(media::mxf::parse_header_metadata(bytes).edit_rate.known());
}

TEST(MxfMetadata, DamageNeverFailsAnIndexOrSpoilsItsProgramme) {
  const Bytes index = index_segment({{0x3F0A, batch_of({index_entry(0xC0, 0), index_entry(0x22, 20)})}});
  const Scratch scratch;
  std::mt19937 random(seed_of(1));
  for (const Bytes& whole : {MadeFile().around(three_frames(), index), MadeFile().around({Bytes(60)}, index)}) {
    for (int round = 0; round < 100; ++round) {
      Bytes damaged = whole;
      for (int left = 8; left > 0; --left) {
        damaged[20 + (random() % (damaged.size() - 20))] = static_cast<std::uint8_t>(left % 2 == 0 ? 0xFF : random());
      }
      const media::Programme programme = scratch.indexed("p", damaged).manifest().programme();
      ASSERT_EQ(media::decode_programme(media::encode_programme(programme), "test"), programme);
    }
  }
}

}  // namespace
}  // namespace airpatch::test
