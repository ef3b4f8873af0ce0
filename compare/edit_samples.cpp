#include "compare/edit_samples.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <vector>

#include "compare/edit_timeline.h"

namespace airpatch {
namespace {

// At 29.97 and 59.94, a frame holds a whole number of fifths of a sample.
constexpr std::uint64_t kFifths = 5;

bool is_pcm(const SoundVersion& version) {
  const SoundStream& stream = version.stream;
  const media::Track& track = version.items.track;
  if (stream.pieces().empty() || track.lead_in > 0) return false;
  if (track.timing == media::Timing::bytes) return true;
  const auto is_a_frame = [&](const SoundStream::Piece& piece) {
    return piece.length % stream.sample_bytes() == 0 &&
           std::abs(piece.length - stream.frame_bytes()) < 2 * static_cast<double>(stream.sample_bytes());
  };
  return track.timing == media::Timing::elements && stream.sample_bytes() > 1 && !version.items.has_empty_elements &&
         version.items.digests.size() == stream.pieces().size() &&
         std::ranges::all_of(stream.pieces().first(stream.pieces().size() - 1), is_a_frame);
}

// As if it were a clip, whose ticks are samples.
TrackItems counted_in_samples(const SoundVersion& version) {
  const SoundStream& stream = version.stream;
  if (version.items.track.timing == media::Timing::bytes) return version.items;
  TrackItems items = version.items;
  items.positions = {0};
  media::Track& track = items.track;
  // What plays to the end of the last element does so whatever that holds.
  const std::uint64_t nominal_end = version.items.stored_ticks();
  const bool plays_to_end = !track.plays.empty() && track.plays.back().from + track.plays.back().count >= nominal_end;
  if (track.ticks_per_frame == media::Ratio{1, 1}) {  // an earlier release did not record it
    const double samples = stream.frame_bytes() / static_cast<double>(stream.sample_bytes());
    track.ticks_per_frame = media::Ratio::of(static_cast<std::uint64_t>(std::llround(kFifths * samples)), kFifths);
    scale_plays(track, track.ticks_per_frame);
  }
  track.timing = media::Timing::bytes;
  track.per_frame = items.per_frame = track.ticks_per_frame.over(media::Ratio::of(1, stream.sample_bytes()));
  for (const SoundStream::Piece& piece : stream.pieces()) items.positions.push_back(piece.end());
  const std::uint64_t stored = stream.size() / stream.sample_bytes();
  if (plays_to_end) track.plays.back().count = stored;
  for (media::Play& play : track.plays) play.count = std::min(play.count, stored - std::min(stored, play.from));
  std::erase_if(track.plays, [](const media::Play& play) { return play.count == 0; });
  return items;
}

// In bytes of the two streams, and in the new one's order. An old byte may be in several.
struct SharedSound {
  SharedSound(const SoundStream& before, const SoundStream& after, std::span<const Run> runs) {
    for (const SoundStream::Piece& piece : after.pieces()) {
      const std::uint64_t end = piece.offset + piece.length;
      runs = {std::ranges::partition_point(runs, [&](const Run& run) { return run.new_end() <= piece.offset; }),
              runs.end()};
      for (auto run = runs.begin(); run != runs.end() && run->new_offset < end; ++run) {
        const std::uint64_t first = std::max(piece.offset, run->new_offset);
        add(before, piece, {run->old_offset + (first - run->new_offset), first, std::min(end, run->new_end()) - first});
      }
    }
  }

  void add(const SoundStream& before, const SoundStream::Piece& piece, const Run& run) {
    for (const SoundStream::Piece& source : before.pieces_from(run.old_offset)) {
      if (source.offset >= run.old_end()) return;
      const std::uint64_t first = std::max(source.offset, run.old_offset);
      const std::uint64_t within = run.new_offset + (first - run.old_offset) - piece.offset;
      const Match match{source.position + (first - source.offset), piece.position + within,
                        std::min(source.offset + source.length, run.old_end()) - first};
      is_divided_anew |= within != first - source.offset || piece.length != source.length;
      if (!matches.empty() && matches.back().new_end() == match.new_first &&
          matches.back().offset() == match.offset()) {
        matches.back().count += match.count;
      } else {
        matches.push_back(match);
      }
    }
  }

  std::vector<Match> matches;
  bool is_divided_anew = false;
};

// Sound that is there twice, as silence is after an insertion, is new the first time. Otherwise the longer match wins.
std::vector<Match> one_to_one(std::vector<Match> matches, std::uint64_t least) {
  std::erase_if(matches, [&](const Match& match) { return match.count < least; });
  for (std::size_t index = 1; index < matches.size(); ++index) {
    Match& last = matches[index - 1];
    const Match& next = matches[index];
    if (next.old_first >= last.old_first && next.old_first < last.old_end() &&
        next.old_end() > last.old_end() + least) {
      last.count = next.old_first - last.old_first;
    }
  }
  std::ranges::stable_sort(matches, std::greater(), &Match::count);
  std::map<std::uint64_t, std::uint64_t> taken;  // the starts of old stretches, by their ends
  std::vector<Match> kept;
  for (const Match& match : matches) {
    std::uint64_t first = match.old_first;
    auto next = taken.upper_bound(first);
    if (next != taken.end() && next->second <= first) first = (next++)->first;
    const std::uint64_t end = next == taken.end() ? match.old_end() : std::min(match.old_end(), next->second);
    if (end <= first || end - first < least) continue;
    kept.push_back(match.part(first - match.old_first, end - match.old_first));
    taken.emplace(end, first);
  }
  return kept;
}

}  // namespace

std::optional<Alignment> align_by_sample(const SoundVersion& before, const SoundVersion& after,
                                         std::span<const Run> runs, const media::Ratio& frame_rate) {
  if (!is_pcm(before) || !is_pcm(after)) return std::nullopt;
  SharedSound shared(before.stream, after.stream, runs);
  if (!shared.is_divided_anew) return std::nullopt;
  const TrackItems old_items = counted_in_samples(before);
  const TrackItems new_items = counted_in_samples(after);
  const media::Ratio sample = new_items.per_frame.over(new_items.track.ticks_per_frame);
  if (!sample.known() || sample.denominator != 1 || old_items.per_frame != new_items.per_frame ||
      old_items.track.ticks_per_frame != new_items.track.ticks_per_frame) {
    return std::nullopt;
  }

  Alignment ticks{old_items.stored_ticks(), new_items.stored_ticks(), {}};
  // Less than half a frame could keep no frame, and may be chance.
  for (const Match& bytes : one_to_one(std::move(shared.matches), new_items.per_frame.rounded() / 2)) {
    const std::uint64_t size = sample.numerator;
    if (bytes.old_first % size != bytes.new_first % size) continue;  // the same bytes make other samples
    const Match whole{bytes.old_first / size, bytes.new_first / size,
                      (bytes.new_end() / size) - (bytes.new_first / size)};
    ticks.matches.push_back(whole.part(bytes.new_first % size == 0 ? 0 : 1, whole.count));
  }
  ticks.put_in_order();
  return align_played(old_items, new_items, ticks, frame_rate);
}

}  // namespace airpatch
