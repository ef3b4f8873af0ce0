// Places the samples that a walk found on the timeline that the tables describe. Whatever else decides how a track
// plays becomes a trait, so that a change to it lists the whole track.
#include <algorithm>
#include <limits>
#include <numeric>

#include "media/gops.h"
#include "media/mp4/container.h"
#include "media/mp4/slices.h"
#include "media/mp4/timing.h"

namespace airpatch::media::mp4 {
namespace {

// The values are stored.
enum class TraitName : std::uint8_t { coding = 1, presentation = 2, delay = 3, tables = 4 };
constexpr std::uint32_t kNamedBySizes = 0x8000'0000;

constexpr Ratio kRateOfSoundAlone{25, 1};

std::uint32_t checksum_of(const ByteWriter& bytes) { return static_cast<std::uint32_t>(xxh64(bytes.view())); }

void add_trait(Track& track, TraitName name, const ByteWriter& value) {
  track.traits.push_back({static_cast<std::uint32_t>(name), checksum_of(value)});
}

// Whether the walk gave each of the track's samples its spans.
bool was_found_whole(const MovieTrack& track, const Essence::Amount& found) {
  Essence::Amount declared;
  for (const Samples& samples : track.samples) {
    declared.elements += samples.bytes == 0 ? 0 : samples.count;
    declared.bytes += samples.end() - samples.offset;
    if (declared.bytes > found.bytes) return false;
  }
  return declared.bytes == found.bytes && (track.is_pcm() || declared.elements == found.elements);
}

// Then the track's elements are its samples, one for one and in their order.
bool is_stored_plainly(const MovieTrack& track) {
  return std::ranges::is_sorted(track.samples, {}, &Samples::offset) &&
         std::ranges::find(track.samples, 0U, &Samples::bytes) == track.samples.end();
}

void add_description(const Movie& movie, const MovieTrack& track, Track& placed) {
  ByteWriter coding;
  coding.text(track.handler);
  for (const Description& description : track.descriptions) {
    coding.text(description.format);
    coding.blob(description.coding);
    placed.lead_in = std::max(placed.lead_in, description.lead_in);
  }
  std::uint64_t sample = 0;
  for (std::uint16_t last = 0; const Samples& samples : track.samples) {
    if (std::exchange(last, samples.description) != samples.description) {
      coding.varint(sample);
      coding.varint(last);
    }
    sample += samples.count;
  }
  add_trait(placed, TraitName::coding, coding);

  ByteWriter presentation;
  presentation.u64(movie.presentation);
  presentation.blob(track.presentation);
  add_trait(placed, TraitName::presentation, presentation);
}

void add_delay(const Movie& movie, const MovieTrack& track, Ratio frame_rate, Track& placed) {
  ByteWriter delay;
  delay.signed_varint(Ruler::of_frames(frame_rate).ticks(reordering_delay(movie, track), track.timescale));
  add_trait(placed, TraitName::delay, delay);
}

// A writer that was given no times, as with a raw stream, does not say which frames are shown first. The frames do.
bool may_hide_open_gop(const Readable& file, const MovieTrack& track, const Samples& samples) {
  const std::string& format = track.descriptions[samples.description].format;
  if (!is_made_of_units(format)) return false;
  const std::size_t bytes = std::min<std::size_t>(samples.bytes, kSliceSearchBytes);
  return !starts_with_idr(file.read_clipped(samples.end() - samples.bytes, bytes), format);
}

// A sync sample starts a GOP if no frame crosses it on the way from decoding to showing. The GOP is open if it shows
// other frames before that sample.
void add_gops(const Readable& file, const MovieTrack& track, Track& placed) {
  const std::vector<std::int64_t> times = times_of(track);
  std::vector<std::int64_t> earliest_from(times.size());
  std::inclusive_scan(times.rbegin(), times.rend(), earliest_from.rbegin(),
                      [](std::int64_t a, std::int64_t b) { return std::min(a, b); });
  const bool must_look = std::ranges::is_sorted(times) && !std::ranges::all_of(track.samples, &Samples::is_sync);
  std::vector<Coding> codings;
  ByteWriter sizes;
  std::int64_t latest = std::numeric_limits<std::int64_t>::min();
  for (const Samples& samples : track.samples) {
    for (std::uint32_t left = samples.count; left > 0; --left) {
      const std::size_t index = codings.size();
      const bool starts = (samples.is_sync || samples.is_partial_sync) && latest < earliest_from[index];
      const bool is_open = samples.is_partial_sync || earliest_from[index] < times[index] ||
                           (starts && must_look && may_hide_open_gop(file, track, samples));
      codings.push_back(!starts ? Coding::predicted : is_open ? Coding::intra : Coding::random_access);
      latest = std::max(latest, times[index]);
      sizes.varint(samples.bytes);
    }
  }
  placed.gops = gops_of(codings);

  // Any cut changes the order in which frames are shown, so two versions compare it only if their frames are alike.
  std::vector<std::uint32_t> order(times.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::uint32_t index) { return times[index]; });
  ByteWriter shown;
  for (const std::uint32_t index : order) shown.varint(index);
  placed.traits.push_back({checksum_of(sizes) | kNamedBySizes, checksum_of(shown), true});
}

// For a track that cannot be placed: any change to its bytes or its tables then lists all of it.
void leave_untimed(const Movie& movie, const MovieTrack& track, Ratio frame_rate, Track& placed) {
  placed.timing = Timing::unknown;
  placed.per_frame = placed.ticks_per_frame = {1, 1};
  placed.plays.clear();
  placed.gops.clear();
  ByteWriter tables;
  tables.varint(movie.timescale);
  tables.varint(track.timescale);
  std::int64_t edited = 0;
  for (const MovieEdit& edit : track.edits) {
    tables.varint(edit.duration);
    tables.signed_varint(edit.media_time);
    tables.varint(edit.speed);
    edited = std::min(kMaxTicks, edited + static_cast<std::int64_t>(edit.duration));
  }
  std::vector<const Samples*> as_stored;
  as_stored.reserve(track.samples.size());
  for (const Samples& samples : track.samples) as_stored.push_back(&samples);
  std::ranges::stable_sort(as_stored, {}, [](const Samples* one) { return one->bytes == 0 ? 0 : one->offset; });
  for (const Samples* samples : as_stored) {
    tables.signed_varint(samples - track.samples.data());
    tables.signed_varint(samples->time);
    for (const std::uint32_t field : {samples->count, samples->bytes, samples->duration}) tables.varint(field);
  }
  add_trait(placed, TraitName::tables, tables);

  const Ruler ruler = Ruler::of_frames(frame_rate);
  const std::int64_t ticks = std::max({ruler.ticks(edited, movie.timescale), std::int64_t{1},
                                       ruler.ticks(track.decoded_ticks - track.first_decoded, track.timescale)});
  placed.stored_frames = divide_up(static_cast<std::uint64_t>(ticks), kTicksInAFrame);
}

Ratio rate_of_movie(const Movie& movie, const MovieTrack* timecode) {
  const Ratio timecode_rate = timecode == nullptr ? Ratio() : rate_of_timecode(*timecode);
  for (const MovieTrack& track : movie.tracks) {
    const Ratio rate = track.handler == "vide" ? frame_rate_of(track, timecode_rate) : Ratio();
    if (rate.rounded() >= 1 && rate.rounded() <= limits::kMaxFrameRate) return rate;
  }
  return timecode_rate.rounded() >= 1 ? timecode_rate : kRateOfSoundAlone;
}

std::uint64_t frames_played(const Track& track) {
  if (track.plays.empty()) return track.stored_frames;
  return track.ticks_per_frame.steps_to_cover(track.plays.back().at + track.plays.back().count);
}

void place_tracks(const Readable& file, const Movie& movie, const Essence& essence, Programme& programme) {
  std::vector<bool> is_found(movie.tracks.size());
  std::uint64_t picture_frames = 0;
  std::size_t programme_entries = 0;
  for (std::size_t index = 0; index < programme.tracks.size(); ++index) {
    Track& placed = programme.tracks[index];
    const std::size_t position = placed.number - std::size_t{1};
    if (position >= movie.tracks.size() || movie.tracks[position].samples.empty()) continue;
    const MovieTrack& track = movie.tracks[position];
    is_found[position] = was_found_whole(track, essence.amounts[index]);
    placed.is_of_unknown_kind = !kind_of(track);
    placed.output = static_cast<std::uint32_t>(std::ranges::count_if(essence.tracks, [&](const Track& other) {
      return other.kind == placed.kind && other.number <= placed.number;
    }));
    add_description(movie, track, placed);
    add_delay(movie, track, programme.edit_rate, placed);
    const bool is_placed =
        is_found[position] && is_stored_plainly(track) && place_track(movie, track, programme.edit_rate, placed);
    if (is_placed && placed.kind != TrackKind::sound) add_gops(file, track, placed);
    const std::size_t entries = programme_entries + placed.plays.size() + placed.gops.size();
    const bool are_gops_in_frames = placed.gops.empty() || placed.per_frame == Ratio{1, 1};
    if (is_placed && are_gops_in_frames && entries <= limits::kMaxPlays + limits::kMaxGopRuns) {
      programme_entries = entries;
    } else {
      leave_untimed(movie, track, programme.edit_rate, placed);
    }
    programme.duration = std::max(programme.duration, frames_played(placed));
    if (placed.kind == TrackKind::picture) picture_frames = std::max(picture_frames, frames_played(placed));
  }
  if (picture_frames > 0) programme.duration = picture_frames;

  for (std::size_t position = 0; position < movie.tracks.size(); ++position) {
    const MovieTrack& track = movie.tracks[position];
    if (track.is_timecode() || (!is_found[position] && was_found_whole(track, {}))) continue;
    programme.has_unlabelled_essence |=
        !is_found[position] || std::ranges::any_of(track.descriptions, &Description::is_encrypted);
  }
}

}  // namespace

Timeline read_timeline(const Readable& file, const Essence& essence) {
  Timeline timeline;
  Programme& programme = timeline.programme;
  programme.tracks = essence.tracks;
  auto movie = read_movie(file);
  programme.has_unlabelled_essence = !movie || !read_fragments(file, *movie);
  if (!movie) return timeline;

  const MovieTrack* timecode = timecode_track_of(*movie);
  programme.edit_rate = programme.clock.frame_rate = rate_of_movie(*movie, timecode);
  if (timecode != nullptr) {
    const auto clock = read_timecode(file, *movie, *timecode, programme.edit_rate);
    programme.clock = clock.value_or(programme.clock);
    programme.is_unlistable = !clock;
  }
  place_tracks(file, *movie, essence, programme);
  if (encode_programme(programme).size() > limits::kMaxProgrammeBytes) {
    programme = {.tracks = essence.tracks, .is_unlistable = true};
  }
  return timeline;
}

}  // namespace airpatch::media::mp4
