#include "media/programme.h"

#include <algorithm>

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

}  // namespace

std::string_view name_of(TrackKind kind) {
  if (kind == TrackKind::picture) return "picture";
  return kind == TrackKind::sound ? "sound" : "data";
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
    out.blob(record.view());
  }
  if (programme == Programme()) return out.take();
  ByteWriter record;
  write_ratio(record, programme.edit_rate);
  write_clock(record, programme.clock);
  record.varint(programme.duration);
  record.u8(programme.has_unlabelled_essence ? 1 : 0);
  if (programme.streams_checksum != 0) record.u64(programme.streams_checksum);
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
  }
  if (in.remaining() == 0) return programme;
  ByteReader record(in.blob(limits::kMaxProgrammeBytes, "the timeline record's size"), subject);
  programme.edit_rate = read_ratio(record);
  programme.clock = read_clock(record);
  programme.duration = record.varint(limits::kMaxFrames, "the duration");
  programme.has_unlabelled_essence = record.u8() != 0;
  if (record.remaining() > 0) programme.streams_checksum = record.u64();
  return programme;
}

}  // namespace airpatch::media
