// A writer puts `moov` last, or puts it first and so promises its samples. Fragments promise nothing, so a file of them
// needs some other sign that no more were to come.
#include <algorithm>
#include <array>

#include "media/mp4/container.h"

namespace airpatch::media::mp4 {
namespace {

struct Outline {
  bool ends_within_a_box = false;
  bool has_still_image = false;
  bool has_movie = false;
  bool awaits_data = false;    // of its last fragment
  bool has_end_index = false;  // after its last fragment
  bool has_segments = false;   // it was joined from files that were each finished
  std::optional<PlacedBox> first_index;
  std::uint64_t data_end = 0;
};

Outline outline_of(const Readable& content) {
  Outline outline;
  TopLevel boxes(content);
  while (const auto box = boxes.next()) {
    const std::string& type = box->type;
    if (box->bytes != kEndless && box->end() > content.size) {
      // Some cameras append bytes that are no box.
      const bool is_described = outline.has_movie || outline.has_still_image;
      outline.ends_within_a_box = type == "mdat" || type == "moov" || type == "moof" || !is_described;
      break;
    }
    outline.has_still_image |= type == "meta";
    outline.has_movie |= type == "moov";
    outline.has_segments |= type == "styp";
    if (type == "sidx" && !outline.first_index) outline.first_index = box;
    if (type == "moof" || type == "mfra") outline.has_end_index = type == "mfra";
    if (type == "moof" || type == "mdat") outline.awaits_data = type == "moof";
    if (type == "mdat") outline.data_end = std::min(box->end(), content.size);
  }
  return outline;
}

// Whether an index before the fragments lists them up to `end`.
bool index_reaches(const Readable& content, const PlacedBox& index, std::uint64_t end) {
  const auto body = TopLevel(content).read(index);
  if (!body) return false;
  try {
    Fields in = Fields::of_full_box(*body);
    in.raw(8);
    in.time();
    std::uint64_t reach = index.end() + in.time();
    for (std::uint32_t left = in.word() & 0xFFFF; left > 0; --left) {
      reach += in.word() & 0x7FFF'FFFF;
      in.raw(8);
    }
    return reach == end;
  } catch (const Error&) {
    return false;
  }
}

bool is_as_long_as_promised(const Movie& movie) {
  const auto seconds = [](auto ticks, std::uint32_t timescale) { return static_cast<double>(ticks) / timescale; };
  // Edit lists and rounding make the two differ a little.
  const double least = seconds(movie.promised_ticks, movie.timescale) - 0.25;
  return std::ranges::any_of(
      movie.tracks, [&](const MovieTrack& track) { return seconds(track.decoded_ticks, track.timescale) >= least; });
}

bool has_all_fragments(const Readable& content, const Outline& outline, Movie& movie) {
  if (outline.awaits_data) return false;
  if (outline.has_end_index) return true;
  if (movie.promised_ticks > 0) return read_fragments(content, movie) && is_as_long_as_promised(movie);
  return outline.has_segments ||
         (outline.first_index && index_reaches(content, *outline.first_index, outline.data_end));
}

// As in a copy that was given its size first. Uncompressed black may be zeros, but no frame of these codecs starts so.
bool ends_unwritten(const Readable& content, const Movie& movie) {
  constexpr std::uint32_t kLookBytes = 16;
  constexpr auto kCoded = std::to_array<std::string_view>({"ap", "avc", "hvc", "hev", "ai", "xd", "mx", "AVd", "mp4v"});
  return std::ranges::any_of(movie.tracks, [&](const MovieTrack& track) {
    if (track.handler != "vide" || track.is_elsewhere || track.samples.empty()) return false;
    const Samples& last = track.samples.back();
    const auto names_format = [&](std::string_view start) {
      return track.descriptions[last.description].format.starts_with(start);
    };
    if (last.bytes < kLookBytes || std::ranges::none_of(kCoded, names_format)) return false;
    return std::ranges::count(content.read_clipped(last.end() - last.bytes, kLookBytes), 0) == kLookBytes;
  });
}

}  // namespace

bool reaches_its_end(const Readable& content) {
  const Outline outline = outline_of(content);
  if (outline.ends_within_a_box) return false;
  if (!outline.has_movie) return outline.has_still_image;
  auto movie = read_movie(content);
  if (!movie) return true;  // it may be damaged or strange, but it has come
  if (movie->is_fragmented && !has_all_fragments(content, outline, *movie)) return false;
  return holds_all_samples(content, *movie) && !ends_unwritten(content, *movie);
}

}  // namespace airpatch::media::mp4
