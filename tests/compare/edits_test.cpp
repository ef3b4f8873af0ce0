#include "compare/edits.h"

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"
#include "transfer/protocol/edit_list.h"
#include "transfer/protocol/messages.h"

namespace airpatch {
namespace {

using Shots = std::vector<unsigned>;  // a frame for each number
using EditLines = std::vector<std::string>;
using test::seeds;

Shots spliced(std::initializer_list<Shots> parts) {
  Shots all;
  for (const Shots& part : parts) all.insert(all.end(), part.begin(), part.end());
  return all;
}

Shots blank(unsigned frames) { return Shots(frames); }

Digest digest_of_frame(unsigned frame) { return xxh128(bytes_of(std::to_string(frame))); }

// Picture, then sound tracks, at 25 frames a second from 10:00:00:00.
Manifest programme_version(const std::vector<Shots>& tracks, const media::Track& picture = {}) {
  media::Programme programme;
  programme.clock = {{25, 1}, 25, false, 900'000};
  std::vector<Span> spans;
  for (std::uint32_t track = 0; track < tracks.size(); ++track) {
    programme.tracks.push_back(track == 0 ? picture : media::Track());
    programme.tracks.back().number = track;
    programme.tracks.back().kind = track == 0 ? media::TrackKind::picture : media::TrackKind::sound;
    for (std::uint32_t unit = 0; const unsigned frame : tracks[track]) {
      spans.emplace_back(digest_of_frame(frame), 1000, track + 1, unit++);
    }
  }
  spans.emplace_back(xxh128(media::encode_programme(programme)), 100, 0, 0);
  return {{GridKind::klv}, std::move(spans), std::move(programme), "test"};
}

// "inserted 240+12", after "sound " for sound.
EditLines lines_of(const Manifest& before, const Manifest& after) {
  EditLines lines;
  for (const Edit& edit : describe_edits(before, after, {}).edits) {
    lines.push_back((edit.tracks.kind == media::TrackKind::sound ? "sound " : "") + std::string(name_of(edit.kind)) +
                    " " + std::to_string(edit.frame) + "+" + std::to_string(edit.frames));
  }
  return lines;
}

EditLines picture_edits(const Shots& before, const Shots& after, const media::Track& track = {}) {
  return lines_of(programme_version({before}, track), programme_version({after}, track));
}

TEST(Edits, UnequalReplacementIsAReplacementAndTheRest) {
  const Shots old_cut = seeds(1, 100);
  EXPECT_EQ(picture_edits(old_cut, spliced({seeds(1, 40), seeds(500, 15), seeds(51, 50)})),
            (EditLines{"replaced 40+10", "inserted 50+5"}));
  EXPECT_EQ(picture_edits(old_cut, spliced({seeds(1, 40), seeds(500, 4), seeds(51, 50)})),
            (EditLines{"replaced 40+4", "removed 44+6"}));
}

TEST(Edits, EitherEndCanBeTrimmedOrExtended) {
  EXPECT_EQ(picture_edits(seeds(1, 100), seeds(11, 100)), (EditLines{"removed 0+10", "inserted 90+10"}));
  EXPECT_EQ(picture_edits(seeds(11, 100), seeds(1, 100)), (EditLines{"inserted 0+10", "removed 100+10"}));
}

TEST(Edits, TheShorterShotIsTheOneThatMoved) {
  EXPECT_EQ(picture_edits(seeds(1, 100), spliced({seeds(91, 10), seeds(1, 90)})), EditLines{"moved 0+10"});
  EXPECT_EQ(picture_edits(seeds(1, 100), spliced({{100}, seeds(1, 99)})), EditLines{"moved 0+1"});
}

TEST(Edits, AFixWithinAMovedShotIsAReplacement) {
  EXPECT_EQ(picture_edits(seeds(1, 100), spliced({seeds(81, 8), seeds(500, 2), seeds(91, 10), seeds(1, 80)})),
            (EditLines{"moved 0+8", "replaced 8+2", "moved 10+10"}));
}

TEST(Edits, AShotThatIsUsedAgainIsInserted) {
  EXPECT_EQ(picture_edits(seeds(1, 100), spliced({seeds(1, 70), seeds(11, 5), seeds(71, 30)})),
            EditLines{"inserted 70+5"});
}

TEST(Edits, BlankingAShotIsAReplacementEvenWithBlackElsewhere) {
  EXPECT_EQ(picture_edits(spliced({blank(50), seeds(1, 100), blank(50)}),
                          spliced({blank(50), seeds(1, 40), blank(10), seeds(51, 50), blank(50)})),
            EditLines{"replaced 90+10"});
}

TEST(Edits, SilenceIsEditedWhereThePictureIs) {
  const Manifest before = programme_version({seeds(1, 100), blank(100)});
  EXPECT_EQ(lines_of(before, programme_version({spliced({seeds(1, 30), seeds(500, 12), seeds(31, 70)}), blank(112)})),
            (EditLines{"inserted 30+12", "sound inserted 30+12"}));
  EXPECT_EQ(lines_of(before, programme_version({spliced({seeds(91, 10), seeds(1, 90)}), blank(100)})),
            EditLines{"moved 0+10"});
}

TEST(Edits, ANewMixIsOneReplacementThoughBothHaveAPauseSomewhere) {
  for (const unsigned pause : {1U, 5U}) {
    EXPECT_EQ(picture_edits(spliced({seeds(1, 10), blank(pause), seeds(11, 490 - pause)}),
                            spliced({seeds(1000, 480), blank(pause), seeds(2000, 20 - pause)})),
              EditLines{"replaced 0+500"});
  }
}

TEST(Edits, TracksThatChangedAlikeShareAnEditAndANewTrackIsInserted) {
  const Shots kept = seeds(1, 50);
  const EditReport report = describe_edits(programme_version({kept, kept, kept, kept}),
                                           programme_version({kept, kept, seeds(100, 50), seeds(200, 50), kept}), {});
  ASSERT_EQ(report.edits.size(), 2U);
  EXPECT_EQ(report.edits[0], (Edit{EditKind::replaced, {media::TrackKind::sound, 2, 3}, 0, 50, 0, "10:00:00:00"}));
  EXPECT_EQ(report.edits[1], (Edit{EditKind::inserted, {media::TrackKind::sound, 4, 4}, 0, 50, 0, "10:00:00:00"}));
  EXPECT_FALSE(report.picture_and_sound_identical);
}

TEST(Edits, AnHourOfBlackKeepsItsEditsExact) {
  Shots after = blank(216'000);
  EditLines expected;
  for (unsigned at = 100; at < after.size(); at += 200) {
    std::ranges::copy(seeds(at, 3), after.begin() + at);
    expected.push_back("replaced " + std::to_string(at) + "+3");
  }
  EXPECT_EQ(picture_edits(blank(216'000), after), expected);
}

TEST(Edits, AnHourOfOneLoopKeepsItsEditsExact) {
  Shots before;
  for (unsigned frame = 0; frame < 90'000; ++frame) before.push_back(1 + (frame % 250));
  Shots after = before;
  after.erase(after.begin() + 80'000, after.begin() + 80'030);
  std::ranges::copy(seeds(1000, 7), after.begin() + 50'000);
  const Shots fix = seeds(2000, 12);
  after.insert(after.begin() + 10'000, fix.begin(), fix.end());
  EXPECT_EQ(picture_edits(before, after), (EditLines{"inserted 10000+12", "replaced 50012+7", "removed 80012+30"}));
}

TEST(Edits, AChangeWithinAGopWidensToItAndToAnOpenOneAfterIt) {
  Shots after = seeds(1, 60);
  after[15] = 999;
  media::Track track;
  track.gops = {{12, 5, false}};
  EXPECT_EQ(picture_edits(seeds(1, 60), after, track), EditLines{"replaced 12+12"});
  track.gops = {{10, 1, false}, {10, 5, true}};
  EXPECT_EQ(picture_edits(seeds(1, 60), after, track), EditLines{"replaced 10+20"});
}

TEST(Edits, AGopThatIsCutOffShowsOtherPicturesAndADroppedOneIsRemovedAtTheCut) {
  const auto coded = [](const Shots& frames, const std::vector<media::GopRun>& gops) {
    return programme_version({frames}, {.gops = gops});
  };
  const Manifest whole = coded(seeds(1, 70), {{10, 1, false}, {12, 5, true}});
  const Manifest cut_off = coded(seeds(1, 26), {{10, 1, false}, {12, 1, true}, {4, 1, true}});
  EXPECT_EQ(lines_of(whole, cut_off), (EditLines{"replaced 22+4", "removed 26+44"}));
  EXPECT_EQ(lines_of(cut_off, whole), (EditLines{"replaced 22+4", "inserted 26+44"}));
  const std::vector<media::GopRun> one_fewer{{10, 1, false}, {12, 4, true}};
  EXPECT_EQ(lines_of(whole, coded(spliced({seeds(1, 22), seeds(35, 36)}), one_fewer)),
            (EditLines{"removed 22+12", "replaced 22+12"}));
  EXPECT_EQ(lines_of(whole, coded(spliced({seeds(1, 46), seeds(59, 12)}), one_fewer)),
            (EditLines{"removed 46+12", "replaced 46+12"}));
}

TEST(Edits, FramesPastTheEndOfTheIndexCountAsOneOpenGop) {
  Shots after = seeds(1, 60);
  after[40] = 999;
  EXPECT_EQ(picture_edits(seeds(1, 60), after, {.gops = {{12, 2, false}}}), EditLines{"replaced 24+36"});
}

TEST(Edits, ATrimInTheMetadataAloneIsAnEdit) {
  media::Track track;
  track.played_frames = 100;
  const Manifest before = programme_version({seeds(1, 100)}, track);
  const auto trimmed = [&](std::uint64_t skipped, std::uint64_t played) {
    track.skipped_frames = skipped;
    track.played_frames = played;
    return lines_of(before, programme_version({seeds(1, 100)}, track));
  };
  EXPECT_EQ(trimmed(0, 90), EditLines{"removed 90+10"});
  EXPECT_EQ(trimmed(10, 90), EditLines{"removed 0+10"});
  EXPECT_EQ(trimmed(10, 80), (EditLines{"removed 0+10", "removed 80+10"}));
}

TEST(Edits, ATrimIsListedBesideAChangedFrame) {
  media::Track track;
  track.played_frames = 100;
  const Manifest whole = programme_version({seeds(1, 100)}, track);
  std::vector frames = seeds(1, 100);
  frames[5] = 999;
  track.played_frames = 90;
  const Manifest trimmed = programme_version({frames}, track);
  EXPECT_EQ(lines_of(whole, trimmed), (EditLines{"replaced 5+1", "removed 90+10"}));
  EXPECT_EQ(lines_of(trimmed, whole), (EditLines{"replaced 5+1", "inserted 90+10"}));
}

TEST(Edits, EssenceBehindDamageIsNeverCalledIdentical) {
  const test::Scratch scratch;
  Bytes before = test::programme_of(seeds(1, 10));
  std::fill_n(&before[test::programme_of(seeds(1, 5)).size() - test::header_partition().size()], 4, 0);  // a key
  Bytes after = before;
  after[after.size() - 10'000] ^= 1U;
  const EditReport report =
      describe_edits(scratch.indexed("a", before).manifest(), scratch.indexed("b", after).manifest(), {});
  EXPECT_EQ(report.status, EditStatus::unreadable);
  EXPECT_FALSE(report.picture_and_sound_identical);
}

TEST(Edits, TheListSurvivesTheWireInAFewBytesAnEditAndSaysWhatWasLeftOut) {
  Shots after = seeds(1, 6000);
  for (unsigned at = 0; at < after.size(); at += 4) after[at] = 0;
  Outcome outcome;
  outcome.edits = describe_edits(programme_version({seeds(1, 6000)}), programme_version({after}), {});
  outcome.edits.truncate(limits::kMaxReportedEdits);
  EXPECT_EQ(outcome.edits.omitted, 1500 - limits::kMaxReportedEdits);
  const Bytes sent = encode(outcome);
  EXPECT_LT(sent.size(), 7 * limits::kMaxReportedEdits);
  EXPECT_EQ(decode_outcome(sent, "peer").edits, outcome.edits);
  const auto cut_short = [&] { decode_outcome(std::span(sent).first(sent.size() - 1), "peer"); };
  EXPECT_EQ(test::error_from(cut_short).kind(), ErrorKind::input);
}

TEST(Edits, ShiftsNotesAndBreaksInTheTimecodeSurviveTheWire) {
  Outcome outcome;
  outcome.edits = describe_edits(programme_version({seeds(1, 30), seeds(101, 30)}),
                                 programme_version({seeds(1, 30), seeds(103, 30)}), {});
  EditReport& report = outcome.edits;
  ASSERT_EQ(report.edits.at(1).shift, -80'000);
  report.notes = {"one", "another"};
  report.old_clock.breaks = {{3, 30, true, 7}};
  report.new_clock.breaks = {{20, 25, false, 0}, {25, 25, false, 90'000}};
  report.edits.at(2).timecode = "01:00:00:03";
  EXPECT_EQ(decode_outcome(encode(outcome), "peer").edits, report);
}

TEST(Edits, AnEarlierReleaseIsNotBelievedThatPictureAndSoundAreIdentical) {
  ByteWriter sent;
  sent.u8(static_cast<std::uint8_t>(Mode::rebuild));
  sent.raw(Bytes(1 + sizeof(Digest) + 3));  // the version, and three counts of bytes
  write_edits(sent, {.status = EditStatus::listed,
                     .picture_and_sound_identical = true,
                     .edits = {},
                     .old_clock = {},
                     .new_clock = {}});
  const EditReport report = decode_outcome(sent.view(), "peer").edits;
  EXPECT_TRUE(report.described() && !report.picture_and_sound_identical);
  EXPECT_EQ(report.notes.size(), 1U);
}

Shots random_shots() {
  Shots all;
  for (int left = *rc::gen::inRange(0, 12); left > 0; --left) {
    const unsigned first = *rc::gen::inRange(0U, 40U);
    const unsigned frames = *rc::gen::inRange(1U, 9U);
    all = spliced({all, first % 3 == 0 ? Shots(frames, first % 2) : seeds(first, frames)});
  }
  return all;
}

// No frame is listed twice, a moved frame is the same frame, and the rest are the same and in order.
bool accounts_for_every_frame(const EditReport& report, media::TrackKind kind, Shots before, Shots after) {
  constexpr unsigned kListed = ~0U;
  const auto strike = [&](unsigned& frame) { return std::exchange(frame, kListed) != kListed; };
  for (const Edit& edit : report.edits) {
    for (std::size_t step = 0; edit.tracks.kind == kind && step < edit.frames; ++step) {
      if (edit.kind == EditKind::moved && before.at(edit.old_frame + step) != after.at(edit.frame + step)) return false;
      if (edit.kind != EditKind::inserted && !strike(before.at(edit.old_frame + step))) return false;
      if (edit.kind != EditKind::removed && !strike(after.at(edit.frame + step))) return false;
    }
  }
  std::erase(before, kListed);
  std::erase(after, kListed);
  return before == after;
}

RC_GTEST_PROP(Edits, NothingIsLeftOutOfTheList, ()) {
  for (int round = 0; round < 20; ++round) {
    const std::vector before{random_shots(), random_shots()};
    const std::vector after{random_shots(), spliced({random_shots(), {999}})};
    const EditReport report = describe_edits(programme_version(before), programme_version(after), {});
    RC_ASSERT(accounts_for_every_frame(report, media::TrackKind::picture, before[0], after[0]));
    RC_ASSERT(accounts_for_every_frame(report, media::TrackKind::sound, before[1], after[1]));
  }
}

// A peer chooses every label and every number in the programme.
RC_GTEST_PROP(Edits, AnyLabelsGiveAListThatCanBeSent, ()) {
  const auto any_version = [] {
    const auto extreme = [] { return *rc::gen::element(0U, 1U, 2U, 7U, 1000U, ~0U); };
    media::Track track;
    track.timing = static_cast<media::Timing>(*rc::gen::inRange(0, 5));
    track.per_frame = media::Ratio::of(extreme(), extreme());
    track.stored_frames = extreme();
    track.skipped_frames = extreme();
    track.played_frames = extreme();
    track.gops = {{extreme() + 1ULL, *rc::gen::inRange(0U, 4U), extreme() > 1}};
    track.kind = static_cast<media::TrackKind>(*rc::gen::inRange(0, 3));
    track.ticks_per_frame = media::Ratio::of(extreme(), extreme());
    track.lead_in = extreme();
    for (std::uint64_t at = 0; extreme() < 7; at += extreme()) track.plays.push_back({at, extreme(), extreme()});
    std::vector<Span> spans;
    for (const unsigned frame : random_shots()) {
      spans.emplace_back(digest_of_frame(frame), 1 + (extreme() % 5000), 1, extreme());
    }
    return Manifest({GridKind::klv}, spans, {{track}}, "test");
  };
  for (int round = 0; round < 10; ++round) {
    Outcome outcome;
    outcome.edits = describe_edits(any_version(), any_version(), {});
    RC_ASSERT(decode_outcome(encode(outcome), "peer").edits.edits.size() == outcome.edits.edits.size());
  }
}

}  // namespace
}  // namespace airpatch
