#include "common/mxf/programme.h"

#include "common/encoding.h"
#include "common/limits.h"

namespace airpatch::mxf {

std::string_view name_of(TrackKind kind) {
  if (kind == TrackKind::picture) return "picture";
  return kind == TrackKind::sound ? "sound" : "data";
}

TrackKind kind_of_track_number(std::uint32_t number) {
  switch (number >> 24) {
    case 0x05:  // content package
    case 0x15:  // generic container
    case 0x18:  // compound, which is DV
      return TrackKind::picture;
    case 0x06:
    case 0x16:
      return TrackKind::sound;
    default:
      return TrackKind::data;
  }
}

Bytes encode_programme(const Programme& programme) {
  ByteWriter out;
  out.varint(programme.tracks.size());
  for (const Track& track : programme.tracks) {
    ByteWriter record;
    record.u32(track.number);
    record.u8(static_cast<std::uint8_t>(track.kind));
    record.u8(track.clip_wrapped ? 1 : 0);
    out.blob(record.view());
  }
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
  }
  return programme;
}

}  // namespace airpatch::mxf
