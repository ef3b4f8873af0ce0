#include "media/programme.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "common/encoding.h"
#include "common/limits.h"

namespace airpatch::media {
namespace {

void write_timing(ByteWriter& out, const Track& track) {
  out.u8(static_cast<std::uint8_t>(track.timing));
  write_ratio(out, track.per_frame);
  out.varint(track.stored_frames);
  out.varint(track.skipped_frames);
  out.varint(track.played_frames);
  out.varint(track.gops.size());
  for (const GopRun& run : track.gops) {
    out.varint((2 * run.frames) + (run.open ? 1 : 0));
    out.varint(run.count);
  }
}

void read_timing(ByteReader& in, Track& track) {
  track.timing = static_cast<Timing>(std::min(in.u8(), static_cast<std::uint8_t>(Timing::unknown)));
  track.per_frame = read_ratio(in);
  track.stored_frames = in.varint(limits::kMaxFrames, "a track's length");
  track.skipped_frames = in.varint(limits::kMaxFrames, "a track's origin");
  track.played_frames = in.varint(limits::kMaxFrames, "a track's duration");
  for (std::uint64_t left = in.varint(limits::kMaxGopRuns, "the number of GOP runs"); left > 0; --left) {
    const std::uint64_t shape = in.varint(2 * limits::kMaxFrames, "a GOP's length");
    in.require(shape >= 2, "a GOP is empty");
    track.gops.push_back({shape / 2, in.varint(limits::kMaxFrames / (shape / 2), "a run of GOPs"), shape % 2 != 0});
  }
}

void write_playing(ByteWriter& out, const Track& track) {
  out.varint(track.stream);
  out.varint(track.output);
  write_ratio(out, track.ticks_per_frame);
  out.varint(track.lead_in);
  out.varint((track.ends_exactly ? 1U : 0U) + (track.is_of_unknown_kind ? 2U : 0U));
  out.varint(track.plays.size());
  for (std::uint64_t at = 0; const Play& play : track.plays) {
    out.varint(play.at - std::exchange(at, play.at));
    out.varint(play.from);
    out.varint(play.count);
  }
  out.varint(track.traits.size());
  for (const Trait& trait : track.traits) {
    out.varint((2 * std::uint64_t{trait.name}) + (trait.is_usual ? 1 : 0));
    out.varint(trait.value);
  }
}

void read_playing(ByteReader& in, Track& track) {
  constexpr std::uint64_t kLargest = std::numeric_limits<std::uint32_t>::max();
  const auto word = [&](const char* what) { return static_cast<std::uint32_t>(in.varint(kLargest, what)); };
  track.stream = word("a track's stream");
  track.output = word("a track's output");
  track.ticks_per_frame = read_ratio(in);
  track.lead_in = word("a track's lead-in");
  const std::uint64_t flags = in.varint();
  track.ends_exactly = (flags & 1U) != 0;
  track.is_of_unknown_kind = (flags & 2U) != 0;
  std::uint64_t at = 0;
  for (std::uint64_t left = in.varint(limits::kMaxPlays, "the number of plays"); left > 0; --left) {
    at += in.varint(limits::kMaxFrames - at, "a play's position");
    track.plays.push_back(
        {at, in.varint(limits::kMaxFrames, "a play's start"), in.varint(limits::kMaxFrames, "a play's length")});
  }
  for (std::uint64_t left = in.varint(limits::kMaxTraits, "the number of traits"); left > 0; --left) {
    const std::uint64_t name = in.varint((2 * kLargest) + 1, "a trait's name");
    track.traits.push_back({static_cast<std::uint32_t>(name / 2), word("a trait's value"), name % 2 != 0});
  }
}

}  // namespace

std::string_view name_of(TrackKind kind) {
  if (kind == TrackKind::picture) return "picture";
  return kind == TrackKind::sound ? "sound" : "data";
}

Programme as_from_earlier_release(Programme programme) {
  for (Track& track : programme.tracks) {
    track = {track.number,        track.kind,           track.clip_wrapped,  track.timing,         track.per_frame,
             track.stored_frames, track.skipped_frames, track.played_frames, std::move(track.gops)};
  }
  programme.clock.breaks.clear();
  programme.is_unlistable = false;
  programme.is_from_earlier_release = true;
  return programme;
}

Bytes encode_programme(const Programme& programme) {
  ByteWriter out;
  out.varint(programme.tracks.size());
  for (const Track& track : programme.tracks) {
    ByteWriter record;
    record.u32(track.number);
    record.u8(static_cast<std::uint8_t>(track.kind));
    record.u8(track.clip_wrapped ? 1 : 0);
    write_timing(record, track);
    if (!programme.is_from_earlier_release) write_playing(record, track);
    out.blob(record.view());
  }
  if (programme == Programme()) return out.take();
  ByteWriter record;
  write_ratio(record, programme.edit_rate);
  write_clock(record, programme.clock);
  record.varint(programme.duration);
  record.u8(programme.has_unlabelled_essence ? 1 : 0);
  if (programme.streams_checksum != 0 || !programme.is_from_earlier_release) record.u64(programme.streams_checksum);
  if (!programme.is_from_earlier_release) {
    record.u8(programme.is_unlistable ? 1 : 0);
    write_breaks(record, programme.clock);
  }
  out.blob(record.view());
  return out.take();
}

Programme decode_programme(ByteView bytes, const std::string& subject) {
  ByteReader in(bytes, subject);
  Programme programme;
  programme.tracks.resize(in.varint(limits::kMaxTracks, "the number of tracks"));
  for (Track& track : programme.tracks) {
    ByteReader record(in.blob(limits::kMaxProgrammeBytes, "a track record's size"), subject);
    track.number = record.u32();
    track.kind = static_cast<TrackKind>(record.varint(2, "a track's kind"));
    track.clip_wrapped = record.u8() != 0;
    if (record.remaining() > 0) read_timing(record, track);
    if (record.remaining() > 0) read_playing(record, track);
  }
  programme.is_from_earlier_release = !programme.tracks.empty();
  if (in.remaining() == 0) return programme;
  ByteReader record(in.blob(limits::kMaxProgrammeBytes, "the timeline record's size"), subject);
  programme.edit_rate = read_ratio(record);
  programme.clock = read_clock(record);
  programme.duration = record.varint(limits::kMaxFrames, "the duration");
  programme.has_unlabelled_essence = record.u8() != 0;
  if (record.remaining() > 0) programme.streams_checksum = record.u64();
  programme.is_from_earlier_release = record.remaining() == 0;
  if (programme.is_from_earlier_release) return programme;
  programme.is_unlistable = record.u8() != 0;
  read_breaks(record, programme.clock);
  return programme;
}

}  // namespace airpatch::media
