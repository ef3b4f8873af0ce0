#include "media/mp4/container.h"

#include <algorithm>
#include <array>

#include "media/mp4/slices.h"

namespace airpatch::media::mp4 {
namespace {

class MovieContainer : public Container {
 public:
  std::string_view name() const override { return "MOV or MP4"; }
  std::string_view grid_name() const override { return "mp4"; }
  std::span<const std::string_view> file_suffixes() const override {
    static constexpr auto kSuffixes = std::to_array<std::string_view>({".mov", ".mp4", ".m4v", ".m4a"});
    return kSuffixes;
  }

  // Old QuickTime files have no `ftyp`. Some of their types are words, so a size that reads as text is none.
  bool recognises(ByteView head) const override {
    constexpr auto kFirstTypes =
        std::to_array<std::string_view>({"ftyp", "moov", "mdat", "wide", "free", "skip", "pnot"});
    const auto box = parse_box_header(head);
    if (!box || std::ranges::find(kFirstTypes, box->type) == kFirstTypes.end()) return false;
    if (box->type != "mdat") return head[0] < '\t';
    return std::ranges::any_of(head.first(4), [](std::uint8_t byte) { return byte < '\t' || byte > '~'; });
  }
  bool is_cut_off_start(ByteView head) const override {
    return head.size() < 8 && std::string_view("\0\0", 2).starts_with(text_of(head).substr(0, 2));
  }

  bool can_follow(const Readable& whole) const override {
    const auto movie = read_movie(whole);
    return movie && holds_all_samples(whole, *movie);
  }
  bool can_follow_stream(ByteView start) const override {
    const Readable so_far = Readable::of(start);
    TopLevel boxes(so_far);
    auto box = boxes.next();
    while (box && box->type != "moov" && box->type != "mdat") box = boxes.next();
    return box && box->type == "moov" && read_movie(so_far).has_value();
  }
  bool has_tables_of_elements() const override { return true; }

  std::unique_ptr<ElementFinder> element_finder(const Readable& whole) const override {
    return make_element_finder(whole);
  }
  Timeline timeline(const Readable& file, const Essence& essence) const override {
    return read_timeline(file, essence);
  }
  std::size_t head_bytes_of(ByteView start) const override { return bytes_to_first_slice(start); }
  bool is_finished(const Readable& content, std::optional<std::uint64_t> /*understood_up_to*/) const override {
    return reaches_its_end(content);
  }
};

}  // namespace

const Container& container() {
  static const MovieContainer movie;
  return movie;
}

std::optional<TrackKind> kind_of(const MovieTrack& track) {
  constexpr auto kData = std::to_array<std::string_view>({"text", "sbtl", "subt", "subp", "clcp", "meta", "hint"});
  if (track.handler == "vide") return TrackKind::picture;
  if (track.handler == "soun") return TrackKind::sound;
  if (std::ranges::find(kData, track.handler) == kData.end()) return std::nullopt;
  return TrackKind::data;
}

bool holds_all_samples(const Readable& file, const Movie& movie) {
  return std::ranges::all_of(movie.tracks, [&](const MovieTrack& track) {
    const auto is_held = [&](const Samples& samples) { return samples.end() <= file.size; };
    return track.is_elsewhere || std::ranges::all_of(track.samples, is_held);
  });
}

}  // namespace airpatch::media::mp4
