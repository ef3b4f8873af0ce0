// Every sample in an `mdat` box is an element, and PCM makes one for about each frame. The tables that place them are
// read as the walk passes them, so that a stream is cut like a file. Only a `moov` that comes after its samples is read
// ahead.
#include <algorithm>
#include <queue>
#include <tuple>

#include "media/mp4/container.h"

namespace airpatch::media::mp4 {
namespace {

// A chunk may hold a second of sound. An edit is found only to about an element, and this is about a frame.
constexpr std::uint64_t kMostPcmSamples = 2048;

class SampleFinder : public ElementFinder {
 public:
  explicit SampleFinder(Readable whole) : whole_(std::move(whole)) {}

  std::optional<Glue> next(ByteView window, bool at_end) override {
    if (offset_ == box_.end()) {
      if (window.size() < kMaxBoxHeaderBytes && !at_end) return std::nullopt;
      if (!enter_box(window)) return Glue{.then_lost = true};
    }
    if (holds_tables_) return collect_tables(window, at_end);
    const Element element = box_.type == "mdat" ? sample_or_gap() : gap_up_to(box_.end());
    offset_ += element.bytes;
    return Glue{0, element};
  }
  std::uint32_t pass_over(std::uint32_t /*track_number*/, std::uint64_t /*bytes*/,
                          std::uint32_t /*edit_unit*/) override {
    return 0;
  }
  const std::vector<Track>& tracks() const override { return tracks_; }

 private:
  struct Place {
    std::uint64_t offset = 0;
    std::uint32_t movie_track = 0;
    std::uint32_t bytes = 0;
    std::uint32_t count = 0;

    bool operator>(const Place& other) const {
      return std::tie(offset, movie_track, bytes, count) >
             std::tie(other.offset, other.movie_track, other.bytes, other.count);
    }
  };
  struct Label {
    std::uint32_t track = 0;
    std::uint32_t next_edit_unit = 0;
  };

  bool enter_box(ByteView window) {
    const auto header = parse_box_header(window);
    if (!header || ++boxes_ > limits::kMaxTopLevelBoxes) return false;
    box_ = {*header, offset_};
    if (box_.type == "mdat" && !movie_) return take_movie(read_movie(whole_));
    holds_tables_ = box_.type == (movie_ ? "moof" : "moov");
    return !holds_tables_ || box_.bytes <= limits::kMaxMovieBoxBytes;
  }

  std::optional<Glue> collect_tables(ByteView window, bool at_end) {
    const std::size_t wanted = std::min<std::uint64_t>(box_.end() - offset_, limits::kMaxSpanBytes);
    if (window.size() < wanted) return at_end ? std::optional(Glue{.then_lost = true}) : std::nullopt;
    tables_.insert(tables_.end(), window.data(), window.data() + wanted);
    offset_ += wanted;
    if (offset_ < box_.end()) return Glue{wanted};
    const Bytes tables = std::exchange(tables_, {});
    const ByteView body = ByteView(tables).subspan(box_.header_bytes);
    const bool is_read = movie_ ? movie_->add_fragment(body, box_.offset) : take_movie(parse_movie(body));
    if (is_read) take_samples();
    return Glue{.bytes = wanted, .then_lost = !is_read};
  }

  bool take_movie(std::optional<Movie> movie) {
    movie_ = std::move(movie);
    if (!movie_) return false;
    labels_.resize(movie_->tracks.size());
    take_samples();
    return true;
  }

  // A timecode names frames and is not one, so it stays in the glue.
  void take_samples() {
    for (std::uint32_t index = 0; index < movie_->tracks.size(); ++index) {
      MovieTrack& track = movie_->tracks[index];
      for (const Samples& samples : std::exchange(track.samples, {})) {
        if (track.is_elsewhere || track.is_timecode() || samples.bytes == 0) continue;
        places_.push({samples.offset, index, samples.bytes, samples.count});
      }
    }
  }

  Element gap_up_to(std::uint64_t end) const { return {.bytes = end - offset_, .is_clip = true}; }

  // Samples that overlap an earlier one, or lie in no `mdat`, are left out. The timeline then misses them.
  Element sample_or_gap() {
    if (offset_ < pcm_end_) return next_of_pcm();
    const std::uint64_t first = std::max(offset_, box_.offset + box_.header_bytes);
    while (!places_.empty() && places_.top().offset < box_.end() && !fits(places_.top(), first)) places_.pop();
    if (places_.empty()) return gap_up_to(box_.end());
    if (places_.top().offset > offset_) return gap_up_to(std::min(places_.top().offset, box_.end()));

    const std::uint32_t index = places_.top().movie_track;
    const MovieTrack& track = movie_->tracks[index];
    std::uint64_t bytes = take_first_sample();
    if (!track.is_pcm()) return labelled({.bytes = bytes}, index);
    // Where one chunk ends and the next begins is the writer's whim.
    while (!places_.empty() && places_.top().movie_track == index && places_.top().offset == offset_ + bytes &&
           fits(places_.top(), first)) {
      bytes += take_first_sample();
    }
    if (bytes > limits::kMaxSpanBytes) return labelled({.bytes = bytes, .is_clip = true}, index);
    pcm_end_ = offset_ + bytes;
    pcm_track_ = index;
    return next_of_pcm();
  }

  Element next_of_pcm() {
    const std::uint64_t most = kMostPcmSamples * movie_->tracks[pcm_track_].descriptions.front().packet_bytes;
    return labelled({.bytes = std::min(pcm_end_ - offset_, most)}, pcm_track_);
  }

  Element labelled(Element element, std::uint32_t index) {
    Label& label = labels_[index];
    if (label.track == 0) {
      tracks_.push_back({index + 1, kind_of(movie_->tracks[index]).value_or(TrackKind::data)});
      label.track = static_cast<std::uint32_t>(tracks_.size());
    }
    element.track = label.track;
    element.edit_unit = label.next_edit_unit++;
    return element;
  }

  [[nodiscard]] bool fits(const Place& place, std::uint64_t first) const {
    return place.offset >= first && place.offset + place.bytes <= box_.end();
  }

  std::uint32_t take_first_sample() {
    Place rest = places_.top();
    places_.pop();
    rest.offset += rest.bytes;
    if (--rest.count > 0) places_.push(rest);
    return rest.bytes;
  }

  Readable whole_;
  std::uint64_t offset_ = 0;  // of the next window
  PlacedBox box_;             // the one of the top level that holds it
  std::size_t boxes_ = 0;
  bool holds_tables_ = false;
  Bytes tables_;
  std::optional<Movie> movie_;
  std::priority_queue<Place, std::vector<Place>, std::greater<>> places_;
  std::uint64_t pcm_end_ = 0;  // of the chunks that are being divided
  std::uint32_t pcm_track_ = 0;
  std::vector<Track> tracks_;
  std::vector<Label> labels_;  // for each of the movie's tracks
};

}  // namespace

std::unique_ptr<ElementFinder> make_element_finder(const Readable& whole) {
  return std::make_unique<SampleFinder>(whole);
}

}  // namespace airpatch::media::mp4
