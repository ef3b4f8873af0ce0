#include "media/mp4/movie.h"

#include <algorithm>
#include <initializer_list>

#include "common/error.h"
#include "common/limits.h"

namespace airpatch::media::mp4 {
namespace {

constexpr std::size_t kMatrixBytes = 36;

// A box that we do not know may change how a track plays, so it counts unless it is one of these.
void write_boxes_except(ByteWriter& out, const Boxes& boxes, std::initializer_list<std::string_view> harmless) {
  for (const Box& box : boxes) {
    const bool only_informs = box.type == "udta" || box.type == "meta" || box.type == "free" || box.type == "skip";
    if (only_informs || std::ranges::find(harmless, box.type) != harmless.end()) continue;
    out.text(box.type);
    out.blob(box.body);
  }
}

// The movie's header and a track's media header start alike.
std::uint32_t read_timescale(Fields& header) {
  header.time();
  header.time();
  const std::uint32_t timescale = header.word();
  require_intact(timescale != 0);
  header.time();
  return timescale;
}

void read_track_header(Fields header, MovieTrack& track, ByteWriter& presentation) {
  header.time();
  header.time();
  track.id = header.word();
  header.word();
  header.time();
  header.raw(8);
  presentation.varint(header.flags & 1);               // whether it is enabled
  presentation.raw(header.raw(8 + kMatrixBytes + 8));  // its layer, group, volume, matrix and size
}

void read_edits(const Boxes& track_boxes, MovieTrack& track) {
  const auto edits = track_boxes.find("edts");
  const auto list = edits ? Boxes(*edits).find("elst") : std::nullopt;
  if (!list) return;
  Fields in = Fields::of_full_box(*list);
  track.edits.resize(in.count_of(in.version == 1 ? 20 : 12));
  for (MovieEdit& edit : track.edits) {
    edit = {in.time(), in.signed_time(), in.word()};
    require_intact(edit.duration < kMaxTicks && edit.media_time < kMaxTicks);
  }
}

// Chapters and timecode change nothing that plays.
void read_references(const Boxes& track_boxes, MovieTrack& track, ByteWriter& presentation) {
  const Boxes references(track_boxes.find("tref").value_or(ByteView()));
  write_boxes_except(presentation, references, {"tmcd", "chap"});
  if (const auto ids = references.find("tmcd"); ids && ids->size() >= 4) track.timecode_track = Fields(*ids).word();
}

bool refers_elsewhere(const Boxes& information, const std::vector<Description>& descriptions) {
  const auto data = information.find("dinf");
  if (!data) return false;
  Fields table = Boxes(*data).full("dref");
  const std::uint32_t count = table.word();
  std::vector<bool> is_here;
  for (const Box& entry : Boxes(table.rest())) is_here.push_back((Fields::of_full_box(entry.body).flags & 1) != 0);
  require_intact(is_here.size() == count);
  return std::ranges::any_of(descriptions, [&](const Description& one) {
    return one.data_reference >= 1 && one.data_reference <= is_here.size() && !is_here[one.data_reference - 1];
  });
}

MovieTrack read_track(const Boxes& boxes, std::uint64_t& entries) {
  const Boxes media(boxes.get("mdia"));
  const Boxes information(media.get("minf"));
  const Boxes table(information.get("stbl"));
  MovieTrack track;
  ByteWriter presentation;
  read_track_header(boxes.full("tkhd"), track, presentation);
  read_edits(boxes, track);
  read_references(boxes, track, presentation);
  Fields media_header = media.full("mdhd");
  track.timescale = read_timescale(media_header);
  Fields handler = media.full("hdlr");
  handler.word();
  track.handler = text_of(handler.raw(4));
  track.descriptions = read_descriptions(table.full("stsd"), track.handler);
  track.is_elsewhere = refers_elsewhere(information, track.descriptions);
  read_sample_table(table, track, entries);

  write_boxes_except(presentation, boxes, {"tkhd", "edts", "tref", "mdia"});
  write_boxes_except(presentation, media, {"mdhd", "hdlr", "minf", "elng"});
  write_boxes_except(presentation, information, {"hdlr", "dinf", "stbl"});
  write_boxes_except(presentation, table,
                     {"stsd", "stts", "ctts", "cslg", "stsc", "stsz", "stz2", "stco", "co64", "stss", "stps", "sdtp",
                      "sgpd", "sbgp", "subs"});
  track.presentation = presentation.take();
  return track;
}

void read_fragment_defaults(const Boxes& boxes, Movie& movie) {
  movie.is_fragmented = true;
  if (const auto header = boxes.find("mehd")) movie.promised_ticks = Fields::of_full_box(*header).time();
  for (const Box& box : boxes) {
    if (box.type != "trex") continue;
    Fields in = Fields::of_full_box(box.body);
    const auto track = std::ranges::find(movie.tracks, in.word(), &MovieTrack::id);
    if (track != movie.tracks.end()) track->defaults = {in.word(), in.word(), in.word(), in.word()};
  }
}

Movie movie_in(const Boxes& boxes) {
  Movie movie;
  Fields header = boxes.full("mvhd");
  movie.timescale = read_timescale(header);
  ByteWriter presentation;
  presentation.raw(header.raw(6));  // its speed and volume
  header.raw(10);
  presentation.raw(header.raw(kMatrixBytes));
  write_boxes_except(presentation, boxes, {"mvhd", "trak", "mvex", "iods", "uuid"});
  movie.presentation = xxh64(presentation.view());
  for (const Box& box : boxes) {
    if (box.type != "trak") continue;
    require_intact(movie.tracks.size() < limits::kMaxTracks);
    movie.tracks.push_back(read_track(Boxes(box.body), movie.entries));
  }
  require_intact(!movie.tracks.empty());
  if (const auto fragments = boxes.find("mvex")) read_fragment_defaults(Boxes(*fragments), movie);
  return movie;
}

}  // namespace

bool MovieTrack::is_pcm() const {
  return descriptions.size() == 1 && descriptions.front().is_pcm && descriptions.front().packet_bytes > 0;
}

void MovieTrack::append(Samples more) {
  const std::uint64_t ticks = std::uint64_t{more.count} * more.duration;
  require_intact(more.description < descriptions.size() && ticks < kMaxTicks);
  require_intact(more.offset < kMaxTicks && std::uint64_t{more.count} * more.bytes < kMaxTicks);
  if (samples.empty()) first_decoded = decoded_ticks;
  more.time += decoded_ticks;
  decoded_ticks += static_cast<std::int64_t>(ticks);
  require_intact(decoded_ticks < kMaxTicks);
  samples.push_back(more);
}

void count_entry(std::uint64_t& entries) { require_intact(++entries <= limits::kMaxSampleEntries); }

std::optional<Movie> parse_movie(ByteView body) {
  try {
    return movie_in(Boxes(body));
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::optional<Movie> read_movie(const Readable& file) {
  TopLevel boxes(file);
  const auto box = boxes.find("moov");
  const auto body = box ? boxes.read(*box) : std::nullopt;
  return body ? parse_movie(*body) : std::nullopt;
}

bool read_fragments(const Readable& file, Movie& movie) {
  TopLevel boxes(file);
  while (const auto box = boxes.find("moof")) {
    const auto body = boxes.read(*box);
    if (!body || !movie.add_fragment(*body, box->offset)) return false;
  }
  return true;
}

}  // namespace airpatch::media::mp4
