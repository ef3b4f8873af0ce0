// Edits that the metadata makes, or places.
#include <gtest/gtest.h>

#include "hashgen/programme_timing.h"
#include "tests/media/mxf/made_programme.h"
#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {
namespace {

using Lines = std::vector<std::string>;
using media::TrackKind;

MadeProgramme picture_playing(const std::vector<MadePart>& parts) {
  MadeProgramme programme{{made_picture(seeds(1, 30))}};
  programme.tracks[0].parts = parts;
  return programme;
}

MadeProgramme with_changed_frame(MadeProgramme programme, std::size_t track, std::size_t frame) {
  programme.tracks[track].elements[frame].back() ^= 1U;
  return programme;
}

// Thirty frames, with a caption in one of them.
MadeProgramme captioned(std::size_t frame, bool omits_empty_elements = false) {
  MadeTrack captions{0x17'01'02'01, TrackKind::data, std::vector<Bytes>(30), {{MadePart::clip, 30}}};
  if (frame < 30) captions.elements[frame] = random_bytes(32, 1);
  captions.omits_empty_elements = omits_empty_elements;
  return {{made_picture(seeds(1, 30)), captions}};
}

TEST(PlayedEdits, ATrimOfSoundIsExactWhereFramesHaveUnevenSamples) {
  const auto playing = [](std::int64_t samples) {
    MadeProgramme programme{{made_sound(random_bytes(2 * 14414, 1))}};
    programme.timecode_base = 30;
    programme.tracks[0].origin = 3203;
    programme.tracks[0].parts[0].duration = samples;
    return programme;
  };
  EXPECT_EQ(programme_in(playing(9610).bytes()).clock.frame_rate, (media::Ratio{30000, 1001}));
  EXPECT_EQ(lines_between(playing(9610), playing(11211)), Lines{"sound inserted 6+1"});
  EXPECT_EQ(lines_between(playing(11211), playing(9610)), Lines{"sound removed 6+1"});
  EXPECT_EQ(lines_between(playing(9610), playing(9609)), Lines{"sound replaced 5+1"});
  EXPECT_EQ(lines_between(playing(9000), playing(9001)), Lines{"sound replaced 5+1"});
}

TEST(PlayedEdits, AtUnevenRatesACutThatIsASampleOffIsOneLineAndALostSampleIsStillListed) {
  const auto playing = [](const std::vector<MadePart>& parts) {
    MadeProgramme programme{{made_sound(random_bytes(2 * 16016, 1))}};
    programme.timecode_base = 30;
    programme.tracks[0].origin = 1602;
    programme.tracks[0].stored = 14414;
    programme.tracks[0].parts = parts;
    return programme;
  };
  const MadeProgramme whole = playing({{MadePart::clip, 14414}});
  for (const std::int64_t cut : {1601, 1602}) {
    EXPECT_EQ(lines_between(whole, playing({{MadePart::clip, 4804}, {MadePart::clip, 9610 - cut, 4804 + cut}})),
              Lines{"sound removed 3+1"});
  }
  EXPECT_EQ(lines_between(whole, playing({{MadePart::clip, 4805}, {MadePart::clip, 9608, 4806}})),
            Lines{"sound replaced 3+1"});
  EXPECT_EQ(lines_between(whole, playing({{MadePart::clip, 14413, 1}})), Lines{"sound replaced 0+1"});
}

TEST(PlayedEdits, SoundThatStartsPartOfAFrameLaterHasShifted) {
  const auto from = [](std::int64_t start) {
    MadeProgramme programme{{made_sound(random_bytes(2 * 1920 * 12, 1))}};
    programme.tracks[0].parts = {{MadePart::clip, 1920 * 10, start}};
    return programme;
  };
  EXPECT_EQ(lines_between(from(0), from(960)),
            (Lines{"sound replaced 0+1", "sound moved 1+8 by -20000", "sound replaced 9+1"}));
  EXPECT_EQ(lines_between(from(1), from(0)),
            (Lines{"sound replaced 0+1", "sound moved 1+8 by 21", "sound replaced 9+1"}));
}

TEST(PlayedEdits, BytesThatShiftWithinASampleAreOtherSound) {
  const Bytes samples = random_bytes((2 * 1920 * 100) + 1, 1);
  EXPECT_EQ(lines_between({{made_sound({samples.begin(), samples.end() - 1})}},
                          {{made_sound({samples.begin() + 1, samples.end()})}}),
            Lines{"sound replaced 0+100"});
}

TEST(PlayedEdits, SoundThatSlipsByWholeFramesIsListedAgainstThePicture) {
  const auto slipped = [](unsigned picture, unsigned sound) {
    MadeProgramme programme{{made_picture(seeds(1 + picture, 30)), made_picture(seeds(101 + sound, 30))}};
    programme.tracks[1].number = kSoundTrack;
    programme.tracks[1].kind = TrackKind::sound;
    return programme;
  };
  EXPECT_EQ(lines_between(slipped(0, 0), slipped(0, 2)),
            (Lines{"sound removed 0+2", "sound moved 0+28 by -80000", "sound inserted 28+2"}));
  EXPECT_EQ(edits_between(slipped(0, 0).bytes(), slipped(2, 0).bytes()).notes,
            Lines{"the picture has shifted against the sound; check that they are in step from 10:00:00:00"});
  const EditReport together = edits_between(slipped(0, 0).bytes(), slipped(2, 2).bytes());
  EXPECT_EQ(together.edits.size(), 4U);
  EXPECT_EQ(together.notes, Lines());
}

TEST(PlayedEdits, AMaterialPackageThatCutsBetweenClipsIsFollowed) {
  const MadeProgramme whole = picture_playing({{MadePart::clip, 30}});
  const MadeProgramme cut = picture_playing({{MadePart::clip, 10}, {MadePart::clip, 15, 15}});
  EXPECT_EQ(lines_between(whole, cut), Lines{"picture removed 10+5"});
  EXPECT_EQ(lines_between(cut, with_changed_frame(cut, 0, 20)), Lines{"picture replaced 15+1"});
  EXPECT_EQ(lines_between(whole, picture_playing({{MadePart::clip, 10}, {MadePart::clip, 20, 10}})), Lines());
  EXPECT_EQ(lines_between(whole, picture_playing({{MadePart::clip, 5, 25}, {MadePart::clip, 25}})),
            Lines{"picture moved 0+5"});
  const MadeProgramme again = picture_playing({{MadePart::clip, 20}, {MadePart::clip, 15, 15}});
  EXPECT_EQ(lines_between(whole, again), Lines{"picture inserted 20+5"});
  EXPECT_EQ(lines_between(again, with_changed_frame(again, 0, 16)),
            (Lines{"picture replaced 16+1", "picture replaced 21+1"}));
}

TEST(PlayedEdits, AFillerIsAGapInTheTrack) {
  const MadeProgramme late = picture_playing({{MadePart::filler, 4}, {MadePart::clip, 30}});
  EXPECT_EQ(lines_between(picture_playing({{MadePart::clip, 30}}), late), Lines{"picture inserted 0+4"});
  EXPECT_EQ(lines_between(late, with_changed_frame(late, 0, 3)), Lines{"picture replaced 7+1"});
  MadeProgramme by_origin = picture_playing({{MadePart::clip, 34}});
  by_origin.tracks[0].origin = -4;
  EXPECT_EQ(lines_between(late, by_origin), Lines());
}

TEST(PlayedEdits, AChangeToAnEffectListsTheWholeTrack) {
  const auto with_effect = [](std::int64_t setting) {
    return picture_playing({{MadePart::clip, 10}, {MadePart::effect, 5, setting}, {MadePart::clip, 15, 15}});
  };
  EXPECT_EQ(lines_between(with_effect(1), with_effect(2)), Lines{"picture replaced 0+30"});
  MadeProgramme renamed = with_effect(1);
  renamed.comment = "approved";
  EXPECT_EQ(lines_between(with_effect(1), renamed), Lines());
  // Where a stored frame plays is not known, and so neither is the place of a change to it.
  EXPECT_EQ(lines_between(renamed, with_changed_frame(renamed, 0, 3)), Lines{"picture replaced 0+30"});
}

TEST(PlayedEdits, AFrameThatPlaysThousandsOfTimesIsListedEachTime) {
  const MadeProgramme many = picture_playing(std::vector<MadePart>(limits::kMaxPlays - 2, {MadePart::clip, 1}));
  EXPECT_EQ(programme_in(many.bytes()).tracks.at(0).plays.size(), limits::kMaxPlays - 2);
  EXPECT_EQ(lines_between(many, with_changed_frame(many, 0, 0)), Lines{"picture replaced 0+4094"});
}

TEST(PlayedEdits, TimedTextThatStartsLaterIsChangedFromTheStart) {
  const auto subtitled = [](const std::vector<MadePart>& parts) {
    const MadeTrack text{
        0x17'01'0B'01, TrackKind::data, {random_bytes(115, 1)}, parts, {25, 1}, 0, parts.back().duration, 10};
    return MadeProgramme{{made_picture(seeds(1, 30)), text}};
  };
  const MadeProgramme before = subtitled({{MadePart::clip, 30}});
  const MadeProgramme after = subtitled({{MadePart::filler, 12}, {MadePart::clip, 18}});
  EXPECT_EQ(lines_between(before, after), Lines{"data replaced 0+30"});
  EXPECT_TRUE(edits_between(before.bytes(), after.bytes()).picture_and_sound_identical);
}

TEST(PlayedEdits, ACaptionIsPlacedByItsFrameThoughTheOtherElementsAreEmptyOrAbsent) {
  EXPECT_EQ(lines_between(captioned(10), captioned(18)), (Lines{"data replaced 10+1", "data replaced 18+1"}));
  EXPECT_EQ(lines_between(captioned(99), captioned(0)), Lines{"data replaced 0+1"});
  EXPECT_EQ(lines_between(captioned(10, true), captioned(18, true)),
            (Lines{"data replaced 10+2", "data replaced 18+2"}));
  const auto alone = [](MadeProgramme programme) {
    programme.tracks.erase(programme.tracks.begin());
    return programme;
  };
  EXPECT_EQ(lines_between(alone(captioned(10)), alone(captioned(18))), Lines{"data replaced 0+30"});
}

TEST(PlayedEdits, ImmersiveAudioIsSoundAndUnknownEssenceIsNeverCalledIdentical) {
  MadeProgramme programme{{made_picture(seeds(1, 5))}};
  programme.tracks[0].number = 1;
  programme.tracks[0].kind = TrackKind::data;
  const EditReport unknown = edits_between(programme.bytes(), with_changed_frame(programme, 0, 1).bytes());
  EXPECT_FALSE(unknown.picture_and_sound_identical);
  EXPECT_EQ(unknown.notes.size(), 1U);
  programme.tracks[0].descriptor[0x3E01] = {6, 0x0E, 0x2B, 0x34, 4, 1, 1, 5, 0x0E, 9, 6, 4, 0, 0, 0, 0};
  EXPECT_EQ(lines_between(programme, with_changed_frame(programme, 0, 1)), Lines{"sound replaced 1+1"});
}

TEST(PlayedEdits, ADeclaredTrackThatIsNotFoundLeavesNoList) {
  MadeProgramme programme{{made_picture(seeds(1, 5)), made_picture(seeds(11, 5))}};
  programme.tracks[1].number += 1;
  programme.tracks[1].elements.clear();
  EXPECT_EQ(lines_between(programme, with_changed_frame(programme, 0, 1)), Lines{"cannot be listed"});
}

TEST(PlayedEdits, ADescriptorThatChangesHowATrackPlaysListsIt) {
  const auto described = [](const SetFields& fields) {
    MadeProgramme programme{{made_picture(seeds(1, 5))}};
    programme.tracks[0].descriptor = fields;
    return programme;
  };
  const auto transfer = [&](std::uint8_t curve) {
    return described({{0x3210, {6, 0x0E, 0x2B, 0x34, 4, 1, 1, 1, 4, 1, 1, 1, 1, curve, 0, 0}}});
  };
  const auto aspect = [&](const media::Ratio& ratio) { return described({{0x320E, rate_field(ratio)}}); };
  EXPECT_EQ(lines_between(aspect({16, 9}), aspect({4, 3})), Lines{"picture replaced 0+5"});
  EXPECT_EQ(lines_between(aspect({16, 9}), aspect({1920, 1080})), Lines());
  EXPECT_EQ(lines_between(described({}), transfer(0x0B)), Lines{"picture replaced 0+5"});  // hybrid log-gamma
  EXPECT_EQ(lines_between(described({}), transfer(2)), Lines());                           // as for any HD
}

TEST(PlayedEdits, ChannelLabelsAndTheMasteringDisplayCountUnderAnyTags) {
  const auto made = [](std::uint16_t tag, unsigned nits, std::uint8_t first_label) {
    MadeProgramme programme{{made_picture(seeds(1, 5)), made_sound(random_bytes(2 * 1920 * 5, 1))}};
    const auto label_tag = static_cast<std::uint16_t>(tag + 1);
    const auto channel_tag = static_cast<std::uint16_t>(tag + 2);
    programme.primer = {{tag, 0x04'20'04'01'01'03'00'00},
                        {label_tag, 0x01'03'07'01'01'00'00'00},
                        {channel_tag, 0x01'03'04'0A'00'00'00'00}};
    programme.tracks[0].descriptor[tag] = msb_first(nits, 4);
    for (const unsigned channel : {1U, 2U}) {
      const auto side = static_cast<std::uint8_t>(channel == 1 ? first_label : 3 - first_label);  // 1 is left, 2 right
      programme.tracks[1].channel_labels.push_back(
          {{label_tag, {6, 0x0E, 0x2B, 0x34, 4, 1, 1, 0x0D, 3, 2, 1, side, 0, 0, 0, 0}},
           {channel_tag, msb_first(channel, 4)}});
    }
    return programme;
  };
  EXPECT_EQ(lines_between(made(0x8000, 1000, 1), made(0x9000, 1000, 1)), Lines());
  EXPECT_EQ(lines_between(made(0x8000, 1000, 1), made(0x8000, 4000, 1)), Lines{"picture replaced 0+5"});
  EXPECT_EQ(lines_between(made(0x8000, 1000, 1), made(0x8000, 1000, 2)), Lines{"sound replaced 0+5"});
}

TEST(PlayedEdits, AnIndexWithBlankFlagsDoesNotHideTheGops) {
  MadeProgramme programme = picture_playing({{MadePart::clip, 30}});
  std::vector<Bytes> entries;
  for (Bytes& frame : programme.tracks[0].elements) {
    const auto picture_type = static_cast<std::uint8_t>(entries.size() % 10 == 0 ? 1 << 3 : 2 << 3);
    frame = join({Bytes{0, 0, 1, 0, 0, picture_type}, frame});
    entries.push_back(index_entry(0, entries.size()));
  }
  programme.index = index_segment({{0x3F0A, batch_of(entries)}});
  EXPECT_EQ(lines_between(programme, with_changed_frame(programme, 0, 3)), Lines{"picture replaced 0+20"});
}

TEST(PlayedEdits, TracksOfOneNumberInTwoContainersAreTwoTracks) {
  MadeProgramme programme{{made_picture(seeds(1, 10)), made_picture(seeds(11, 10))}};
  programme.tracks[1].body_sid = 2;
  EXPECT_EQ(programme_in(programme.bytes()).duration, 10U);
  EXPECT_EQ(lines_between(programme, with_changed_frame(programme, 1, 3)), Lines{"picture 2-2 replaced 3+1"});
}

TEST(PlayedEdits, TracksAreMatchedByTheirPlaceInTheMaterialPackage) {
  MadeProgramme before{{made_picture(seeds(1, 10)), made_picture(seeds(11, 10))}};
  before.tracks[1].number += 1;
  MadeProgramme rerouted = before;
  std::swap(rerouted.tracks[0], rerouted.tracks[1]);
  EXPECT_EQ(lines_between(before, rerouted), Lines{"picture 1-2 replaced 0+10"});
  MadeProgramme renumbered = before;
  std::swap(renumbered.tracks[0].number, renumbered.tracks[1].number);
  EXPECT_EQ(lines_between(before, renumbered), Lines());
}

TEST(PlayedEdits, TimecodesFollowTheBreaksInTheirTrack) {
  MadeProgramme programme{{made_picture(seeds(1, 30))}};
  programme.timecode = {{MadePart::timecode, 5, 900'000},
                        {MadePart::timecode, 5, 900'005},
                        {MadePart::filler, 2},
                        {MadePart::timecode, 18, 990'000}};
  const media::Programme read = programme_in(programme.bytes());
  EXPECT_EQ(read.clock.breaks, (std::vector<media::TimecodeBreak>{{12, 25, false, 990'000}}));
  EXPECT_EQ(read.clock.timecode(11), "10:00:00:11");
  EXPECT_EQ(media::decode_programme(media::encode_programme(read), "test"), read);
  EXPECT_EQ(edits_between(programme.bytes(), with_changed_frame(programme, 0, 20).bytes()).edits.at(0).timecode,
            "11:00:00:08");
}

TEST(PlayedEdits, ASourceTimecodeCountsItsOriginAndTheClipsStart) {
  MadeProgramme programme = picture_playing({{MadePart::clip, 20, 3}});
  programme.has_timecode_in_file_package = true;
  programme.timecode = {{MadePart::timecode, 10, 899'998}, {MadePart::timecode, 20, 990'000}};
  programme.timecode_origin = programme.tracks[0].origin = 2;
  const media::Clock clock = programme_in(programme.bytes()).clock;
  EXPECT_EQ(clock.timecode(0), "10:00:00:03");
  EXPECT_EQ(clock.timecode(5), "11:00:00:00");

  MadeProgramme sound{{made_sound(random_bytes(2 * 1920 * 10, 1))}};
  sound.has_timecode_in_file_package = true;
  sound.tracks[0].parts = {{MadePart::clip, 1920, 1920 * 4}};
  EXPECT_EQ(programme_in(sound.bytes()).clock.timecode(0), "10:00:00:04");
}

TEST(PlayedEdits, AvidsIndexOfTwoEntriesAFrameGivesFramesAndOpenGops) {
  constexpr int kFrameBytes = 20'000;
  MadeProgramme programme = picture_playing({{MadePart::clip, 24}});
  std::vector<Bytes> entries;
  ByteWriter clip;
  for (int frame = 0; frame <= 24; ++frame) {
    // Each GOP is I B B P B B. All are marked for random access, yet the first two B frames lean on the GOP before.
    const int back = (frame % 6) + (frame > 6 && frame % 6 > 0 && frame % 6 < 3 ? 6 : 0);
    entries.insert(entries.end(), frame < 24 ? 2 : 1,
                   index_entry(frame % 6 == 0 ? 0xC0 : 0x30, clip.view().size(), -2 * back));
    if (frame < 24) clip.raw(join({Bytes{0, 0, 2, 0x80}, random_bytes(kFrameBytes, static_cast<unsigned>(frame))}));
  }
  programme.tracks[0].number = kPictureClipTrack;
  programme.tracks[0].elements = {clip.take()};
  programme.tracks[0].stored = 24;
  programme.index = index_segment({{0x3F0D, msb_first(24, 8)}, {0x3F0A, batch_of(entries)}});
  MadeProgramme changed = programme;
  changed.tracks[0].elements[0][(9 * kFrameBytes) + 1000] ^= 1U;
  EXPECT_EQ(lines_between(programme, changed), Lines{"picture replaced 6+12"});
}

TEST(PlayedEdits, AProgrammeFromAnEarlierReleaseIsNeverCalledIdenticalUntilItIsReadAgain) {
  const Scratch scratch;
  MadeProgramme programme = captioned(10);
  programme.tracks[0].descriptor[0x320E] = rate_field({16, 9});
  const IndexedFile before = scratch.indexed("a", programme.bytes());
  programme.comment = "approved";
  const IndexedFile after = scratch.indexed("b", programme.bytes());
  const Manifest& now = before.manifest();
  const Bytes stored = media::encode_programme(as_from_earlier_release(now.programme()));
  const Manifest earlier(now.grid(), {now.spans().begin(), now.spans().end()}, media::decode_programme(stored, "a"),
                         "a");

  const EditReport report = describe_edits(earlier, after.manifest(), {});
  EXPECT_TRUE(report.described() && report.edits.empty() && !report.picture_and_sound_identical);
  EXPECT_EQ(report.notes.size(), 1U);
  EXPECT_EQ(timed_again(Readable::of(before.file), earlier)->programme(), now.programme());
}

}  // namespace
}  // namespace airpatch::test
