#include "compare/edits.h"
#include "tests/media/mp4/movie_builder.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;
using Tracks = std::vector<FakeTrack>;

// GOPs of four, stored as I P B B. An open one is stored as I B B P, and shows its two B frames first.
FakeTrack long_gop_track(std::size_t frames, bool is_open) {
  FakeTrack track = picture_track(seeds(0, frames));
  const auto shifts = is_open ? std::array{300, 0, 0, 100} : std::array{100, 300, 0, 0};
  for (std::size_t index = 0; index < frames; ++index) {
    track.samples[index].is_sync = index % 4 == 0;
    track.samples[index].shift = shifts[index % 4];
  }
  track.edits = {{static_cast<std::uint32_t>(40 * frames), 100}};
  return track;
}

FakeTrack aac_track(std::uint32_t bit_rate) {
  const Bytes stream = join({Bytes{0, 0, 0, 0, 3, 25, 0, 1, 0, 4, 17, 0x40, 0x15, 0, 0, 0}, big_endian(bit_rate),
                             big_endian(bit_rate), Bytes{5, 2, 0x11, 0x90, 6, 1, 2}});
  const Bytes extensions = join({box("esds", {stream}), box("btrt", {Bytes(8), big_endian(bit_rate)})});
  FakeTrack track{"soun", 48000, sound_description("mp4a", 0, 16, extensions), {}};
  for (const std::uint64_t packet : seeds(500, 39)) track.samples.push_back({random_bytes(200, packet), 1024});
  track.edits = {{800, 1024}};
  return track;
}

class Mp4Edits : public testing::Test {
 protected:
  EditReport report(const Tracks& before, const Tracks& after, const Layout& new_layout = {}) {
    const Sidecar old_version = scratch_.indexed("old" + std::to_string(++pairs_), movie_of(before)).sidecar;
    const Sidecar new_version = scratch_.indexed("new" + std::to_string(pairs_), movie_of(after, new_layout)).sidecar;
    return describe_edits(old_version.manifest(), new_version.manifest(),
                          compare_sidecars(old_version, new_version).runs);
  }

  std::vector<std::string> edits(const Tracks& before, const Tracks& after, const Layout& new_layout = {}) {
    const EditReport found = report(before, after, new_layout);
    EXPECT_TRUE(found.described());
    std::vector<std::string> lines;
    lines.reserve(found.edits.size());
    for (const Edit& edit : found.edits) {
      lines.push_back(std::string(name_of(edit.tracks.kind)) + " " + std::string(name_of(edit.kind)) + " " +
                      edit.timecode + " " + std::to_string(edit.frames));
    }
    return lines;
  }

  static FakeTrack with_other_sample(FakeTrack track, std::size_t index) {
    track.samples[index].bytes[9] ^= 1;
    return track;
  }

  static FakeTrack edited(FakeTrack track, std::vector<FakeEdit> list) {
    track.edits = std::move(list);
    return track;
  }

  const FakeTrack picture = picture_track(seeds(0, 20));

 private:
  Scratch scratch_;
  int pairs_ = 0;
};

TEST_F(Mp4Edits, AnotherLayoutOrTimecodeIsNoEdit) {
  const Tracks before{long_gop_track(20, false), aac_track(128'000), timecode_track({{0, 20}})};
  const Tracks after{before[0], aac_track(127'000), timecode_track({{900'000, 20}})};
  for (const Layout& layout : {Layout{.has_movie_first = true}, Layout{.fragments = Fragments::end_to_end}}) {
    EXPECT_THAT(edits(before, after, layout), IsEmpty());
    EXPECT_TRUE(report(before, after, layout).picture_and_sound_identical);
  }
}

TEST_F(Mp4Edits, TimecodeCountsFromZeroOrAsItsTrackSays) {
  const FakeTrack fixed = with_other_sample(picture, 12);
  EXPECT_THAT(edits({picture}, {fixed}), ElementsAre("picture replaced 00:00:00:12 1"));
  EXPECT_THAT(edits({picture}, {fixed, timecode_track({{900'000, 5}, {900'005, 5}, {90'000, 10}})}),
              ElementsAre("picture replaced 01:00:00:02 1"));
  const FakeTrack trimmed_timecode = edited(timecode_track({{900'000, 30}}), {{800, 10}});
  EXPECT_THAT(edits({picture}, {fixed, trimmed_timecode}), ElementsAre("picture replaced 10:00:00:22 1"));

  FakeTrack ntsc = picture;
  ntsc.timescale = 30000;
  for (FakeSample& sample : ntsc.samples) sample.duration = 1001;
  EXPECT_THAT(edits({ntsc}, {with_other_sample(ntsc, 12), timecode_track({{1790, 20}}, true)}),
              ElementsAre("picture replaced 00:01:00;04 1"));
}

TEST_F(Mp4Edits, AChangeSpoilsItsGopAndAnOpenOneAfterIt) {
  const FakeTrack closed = long_gop_track(20, false);
  EXPECT_THAT(edits({closed}, {with_other_sample(closed, 9)}), ElementsAre("picture replaced 00:00:00:08 4"));
  const FakeTrack open = long_gop_track(20, true);
  EXPECT_THAT(edits({open}, {with_other_sample(open, 9)}), ElementsAre("picture replaced 00:00:00:08 8"));
}

TEST_F(Mp4Edits, WithoutCompositionOffsetsOnlyAnIdrFrameClosesAGop) {
  const auto coded = [&](std::string_view format, const Bytes& lead, const Bytes& slice) {
    FakeTrack track = picture;
    track.description = picture_description(format);
    for (std::size_t index = 0; FakeSample & sample : track.samples) {
      sample.is_sync = index++ % 4 == 0;
      if (!sample.is_sync) continue;
      sample.bytes = join({big_endian(52), lead, Bytes(50), big_endian(sample.bytes.size() + 2), slice, sample.bytes});
    }
    return edits({track}, {with_other_sample(track, 9)});
  };
  EXPECT_THAT(coded("avc1", {0x06, 1}, {0x65, 0x88}), ElementsAre("picture replaced 00:00:00:08 4"));
  EXPECT_THAT(coded("avc1", {0x67, 100}, {0x41, 0x88}), ElementsAre("picture replaced 00:00:00:08 8"));
  EXPECT_THAT(coded("hev1", {0x40, 1}, {0x28, 1}), ElementsAre("picture replaced 00:00:00:08 4"));
  EXPECT_THAT(coded("hvc1", {0x4E, 1}, {0x2A, 1}), ElementsAre("picture replaced 00:00:00:08 8"));
}

TEST_F(Mp4Edits, FramesCountFromTheFirstAlthoughReorderingShowsThemLate) {
  const FakeTrack without_list = edited(long_gop_track(20, false), {});
  const FakeTrack with_pause = edited(without_list, {{40, -1}, {800, 100}});
  EXPECT_THAT(edits({without_list}, {with_other_sample(with_pause, 9)}), ElementsAre("picture replaced 00:00:00:08 4"));
  EXPECT_FALSE(report({with_pause}, {long_gop_track(20, false)}).picture_and_sound_identical);
}

TEST_F(Mp4Edits, AFrameThatTheEditListHidesStillSpoilsThoseThatLeanOnIt) {
  const FakeTrack trimmed = edited(long_gop_track(20, false), {{560, 700}});
  EXPECT_THAT(edits({trimmed}, {with_other_sample(trimmed, 4)}), ElementsAre("picture replaced 00:00:00:00 2"));
}

TEST_F(Mp4Edits, AnEditListAloneTrimsCutsAndMoves) {
  EXPECT_THAT(edits({picture}, {edited(picture, {{800, 0}})}), IsEmpty());
  EXPECT_THAT(edits({picture}, {edited(picture, {{680, 300}})}), ElementsAre("picture removed 00:00:00:00 3"));
  EXPECT_THAT(edits({picture}, {edited(picture, {{720, 0}})}), ElementsAre("picture removed 00:00:00:18 2"));
  EXPECT_THAT(edits({picture}, {edited(picture, {{200, 0}, {400, 1000}})}),
              ElementsAre("picture removed 00:00:00:05 5"));
  EXPECT_THAT(edits({picture}, {edited(picture, {{160, 1600}, {640, 0}})}), ElementsAre("picture moved 00:00:00:00 4"));
  EXPECT_THAT(edits({picture}, {edited(picture, {{80, -1}, {800, 0}})}), ElementsAre("picture inserted 00:00:00:00 2"));
}

TEST_F(Mp4Edits, AFrameThatIsHeldLongerIsAnInsertion) {
  FakeTrack held = picture;
  held.samples[5].duration = 300;
  EXPECT_THAT(edits({picture}, {held}), ElementsAre("picture inserted 00:00:00:06 2"));
  EXPECT_THAT(edits({held}, {with_other_sample(held, 5)}), ElementsAre("picture replaced 00:00:00:05 3"));
}

// Packet 16 plays from sample 15,360, which starts frame 8. The two after it overlap it, and end in frame 9.
TEST_F(Mp4Edits, CodedSoundIsPlacedAfterItsPrimingAndWidenedByItsOverlap) {
  const FakeTrack sound = aac_track(128'000);
  EXPECT_THAT(edits({picture, sound}, {picture, with_other_sample(sound, 16)}),
              ElementsAre("sound replaced 00:00:00:08 2"));
}

TEST_F(Mp4Edits, WhateverElseChangesHowATrackPlaysIsNeverIdentical) {
  const Tracks before{long_gop_track(20, false), pcm_track(seeds(0, 20)), aac_track(128'000)};
  const std::vector<std::function<void(Tracks&)>> changes{
      [](Tracks& t) { t[0].description = picture_description("apch"); },
      [](Tracks& t) { t[0].description = picture_description("apcn", box("pasp", {big_endian(4), big_endian(3)})); },
      [](Tracks& t) { t[0].matrix_scale = 0xFFFF'0000; },
      [](Tracks& t) { t[0].more_boxes = box("clip", {Bytes(18)}); },
      [](Tracks& t) { t[0].timescale = 2400; },
      [](Tracks& t) { t[0].edits[0].speed *= 2; },
      [](Tracks& t) { t[0].edits.clear(); },
      [](Tracks& t) { t[0].is_elsewhere = true; },
      [](Tracks& t) { t[0].samples[6].shift = 100; },
      [](Tracks& t) { t[0].samples[6].shift = 100, t[0].samples[7].shift = -100; },
      [](Tracks& t) { t[0].samples[7].duration = 150; },
      [](Tracks& t) { t[1].description = sound_description("twos", 0, 16); },
      [](Tracks& t) { t[1].is_enabled = false; },
      [](Tracks& t) { t[1].timescale = 2002; },
      [](Tracks& t) { t[1].edits = {{5, -1}, {795, 0}}; },
      [](Tracks& t) { t[2].edits[0].media_time = 1000; },
      [](Tracks& t) { t[2].description[body_of(t[2].description, "esds") + 27] ^= 8; },
      [](Tracks& t) { std::swap(t[1], t[2]); },
      [](Tracks& t) { t.pop_back(); },
  };
  for (std::size_t index = 0; index < changes.size(); ++index) {
    const Tracks& one = before;
    Tracks other = one;
    changes[index](other);
    for (const EditReport& found : {report(one, other), report(other, one)}) {
      EXPECT_FALSE(found.picture_and_sound_identical) << index;
      EXPECT_TRUE(!found.described() || !found.edits.empty()) << index;
    }
  }
}

TEST_F(Mp4Edits, ATrackThatCannotBePlacedIsListedWholeOnlyIfItChanged) {
  const FakeTrack fast = edited(picture, {{400, 0, 0x2'0000}});
  EXPECT_THAT(edits({fast}, {fast}, {.has_movie_first = true}), IsEmpty());
  EXPECT_THAT(edits({fast}, {with_other_sample(fast, 3)}), ElementsAre("picture replaced 00:00:00:00 20"));
  EXPECT_THAT(edits({fast}, {edited(picture, {{400, 0, 0x1'8000}})}), ElementsAre("picture replaced 00:00:00:00 20"));
}

TEST_F(Mp4Edits, SamplesThatAreElsewhereOrEncryptedCannotBeListed) {
  Tracks elsewhere{picture, pcm_track(seeds(0, 20))};
  Tracks encrypted = elsewhere;
  elsewhere[1].is_elsewhere = true;
  encrypted[0].description = picture_description("encv");
  for (const Tracks& tracks : {elsewhere, encrypted}) {
    EXPECT_EQ(report(tracks, tracks, {.has_movie_first = true}).status, EditStatus::unreadable);
  }
}

}  // namespace
}  // namespace airpatch::test
