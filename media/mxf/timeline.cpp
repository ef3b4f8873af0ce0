// Places the essence that a walk found on the timeline that the metadata and the index tables describe.
#include <algorithm>
#include <array>
#include <vector>

#include "common/range_reader.h"
#include "media/mxf/container.h"
#include "media/mxf/partitions.h"

namespace airpatch::media::mxf {
namespace {

// The first byte of a track number.
constexpr std::uint32_t kD10SoundItem = 0x06;               // eight padded channels, whatever the descriptor says
constexpr std::uint32_t kCompoundItem = 0x18;               // DV, with its sound inside
constexpr std::uint32_t kMpegFrameElement = 0x15'00'05'00;  // with the element type in the third

static_assert(kFrameStartBytes <= kElementHeadBytes);

// One track, as the walk and the metadata show it.
struct FoundTrack : Essence::Amount {
  DeclaredTrack declared{};
  const IndexTable* index = nullptr;
};

// By number. Some writers leave that at 0, so the rest go by kind and order.
void match_declarations(const Programme& programme, std::vector<DeclaredTrack> unused, std::vector<FoundTrack>& found) {
  std::vector<bool> matched(found.size());
  const auto match = [&](auto fits) {
    for (std::size_t index = 0; index < found.size(); ++index) {
      if (matched[index]) continue;
      const auto declared =
          std::ranges::find_if(unused, [&](const DeclaredTrack& one) { return fits(programme.tracks[index], one); });
      if (declared == unused.end()) continue;
      found[index].declared = *declared;
      matched[index] = true;
      unused.erase(declared);
    }
  };
  match([](const auto& track, const auto& one) { return one.number == track.number && one.kind == track.kind; });
  match([](const auto& track, const auto& one) { return one.number == track.number; });
  match([](const auto& track, const auto& one) { return one.kind == track.kind; });
  if (found.size() == 1 && unused.size() == 1) match([](const auto&, const auto&) { return true; });
}

const IndexTable* index_of(const PartitionContents& contents, std::uint32_t body_sid) {
  const auto found = contents.indexes.find(body_sid);
  if (found != contents.indexes.end()) return &found->second;
  const bool unnamed = contents.indexes.size() == 1 && (body_sid == 0 || contents.indexes.contains(0));
  return unnamed ? &contents.indexes.begin()->second : nullptr;
}

// A track of one element. Small clips often have keys that say "frame", so the sizes decide.
// Returns where its frames start, if they differ in size.
std::vector<std::uint64_t> time_one_element(Track& track, const FoundTrack& found, const PartitionContents& contents,
                                            const IndexTable* own_index) {
  Ratio frame_bytes = found.declared.bytes_per_frame;
  std::vector<std::uint64_t> frame_offsets;
  if (!frame_bytes.known() && own_index != nullptr) {
    const Ratio units = own_index->edit_rate().over(contents.metadata.clock.frame_rate);
    const Ratio per_frame = units.known() ? units : Ratio{1, 1};
    frame_bytes = Ratio::of(own_index->constant_unit_bytes(), 1).over({per_frame.denominator, per_frame.numerator});
    if (!frame_bytes.known() && per_frame == Ratio{1, 1}) frame_offsets = own_index->unit_offsets(found.bytes);
  }
  const std::uint64_t declared_frames = contents.is_final ? found.declared.stored_frames : 0;
  if (frame_bytes.known()) {
    if (!track.clip_wrapped && frame_bytes.times_within(found.bytes) < 2) return {};
    track.timing = Timing::bytes;
    track.per_frame = frame_bytes;
  } else if (frame_offsets.size() > 1) {
    track.timing = Timing::frame_starts;
    track.stored_frames = frame_offsets.size();
  } else if (track.clip_wrapped || declared_frames > 1) {
    track.timing = Timing::unknown;
    track.stored_frames = found.declared.stored_frames;
  } else {
    return {};
  }
  track.clip_wrapped = true;
  return frame_offsets;
}

// Mostly an element is a frame. It may be a field or one eye's view, a second of sound, or a rare data packet.
void time_elements(Track& track, const FoundTrack& found, bool is_final) {
  const DeclaredTrack& declared = found.declared;
  if (declared.units_per_frame.known() && declared.units_per_frame.rounded() <= 4) {
    track.per_frame = declared.units_per_frame;
  }
  const std::uint64_t frames = track.per_frame.times_to_cover(found.elements);
  const std::uint64_t expected = is_final ? declared.stored_frames : 0;
  if (frames == expected || track.number >> 24 == kD10SoundItem) return;
  if (declared.bytes_per_frame.known()) {
    const std::uint64_t by_bytes = declared.bytes_per_frame.times_to_cover(found.bytes);
    if (std::max(by_bytes, frames) - std::min(by_bytes, frames) <= 1) return;
    track.timing = Timing::bytes;
    track.per_frame = declared.bytes_per_frame;
  } else if (track.kind == TrackKind::picture && found.elements == 2 * expected && declared.played_frames == expected) {
    track.per_frame = {2, 1};
  } else if (track.kind == TrackKind::picture ? 2 * frames <= expected : frames + 1 < expected) {
    track.timing = Timing::unknown;
    track.stored_frames = expected;
  }
}

std::uint64_t frames_stored(const Track& track, const FoundTrack& found) {
  if (track.timing == Timing::elements) return track.per_frame.times_to_cover(found.elements);
  return track.timing == Timing::bytes ? track.per_frame.times_to_cover(found.bytes) : track.stored_frames;
}

// From the index table. Frame-wrapped MPEG that it leaves out, as in a file that is cut short, is read frame by frame.
std::vector<GopRun> find_gops(const Readable& file, const Essence& essence, std::size_t index, const Track& track,
                              const FoundTrack& found) {
  std::vector<GopRun> gops = found.index == nullptr ? std::vector<GopRun>() : found.index->gops();
  std::uint64_t indexed = 0;
  for (const GopRun& run : gops) indexed += run.frames * run.count;
  const bool index_serves = found.index != nullptr && (gops.empty() || indexed >= found.elements);
  const bool is_mpeg = (track.number & 0xFF'00'FF'00) == kMpegFrameElement;
  if (index_serves || !is_mpeg || track.timing != Timing::elements || track.per_frame != Ratio{1, 1}) return gops;

  std::vector<ByteRange> starts = essence.element_starts(index);
  for (ByteRange& range : starts) range.length = std::min<std::uint64_t>(range.length, kFrameStartBytes);
  RangeReader reader(file, starts);
  std::vector<Coding> codings(starts.size());
  std::array<std::uint8_t, kFrameStartBytes> start{};
  std::ranges::transform(starts, codings.begin(), [&](const ByteRange& range) {
    return coding_of_frame(reader.read(std::span(start).first(range.length)));
  });
  return gops_of(codings);
}

// As when it is encrypted, or kept in another file.
bool lacks_declared_essence(const Programme& programme, const Metadata& metadata) {
  return std::ranges::any_of(metadata.tracks, [&](const DeclaredTrack& declared) {
    const auto holds_it = [&](const Track& track) {
      return track.kind == declared.kind || track.number == declared.number || track.number >> 24 == kCompoundItem;
    };
    return declared.kind != TrackKind::data && std::ranges::none_of(programme.tracks, holds_it);
  });
}

}  // namespace

Timeline read_timeline(const Readable& file, const Essence& essence) {
  Timeline timeline;
  Programme& programme = timeline.programme;
  programme.tracks = essence.tracks;
  std::vector<FoundTrack> found;
  found.reserve(essence.amounts.size());
  for (const Essence::Amount& amount : essence.amounts) found.push_back({amount});
  const PartitionContents contents = read_partitions(file, essence.end);
  const Metadata& metadata = contents.metadata;
  match_declarations(programme, metadata.tracks, found);
  for (FoundTrack& track : found) track.index = index_of(contents, track.declared.body_sid);

  std::size_t gop_runs = 0;
  for (std::size_t index = 0; index < found.size(); ++index) {
    Track& track = programme.tracks[index];
    const FoundTrack& one = found[index];
    if (track.kind == TrackKind::data) track.kind = one.declared.kind;  // a private key does not tell
    if (one.elements == 1) {
      const bool alone = std::ranges::count(found, one.index, &FoundTrack::index) == 1;
      auto offsets = time_one_element(track, one, contents, alone ? one.index : nullptr);
      if (track.timing == Timing::frame_starts) timeline.frame_offsets[index] = std::move(offsets);
    } else {
      time_elements(track, one, contents.is_final);
    }
    // The first few picture tracks only, which bounds both the work and the programme's size.
    if (track.kind == TrackKind::picture && index < 16 && gop_runs < limits::kMaxGopRuns) {
      track.gops = find_gops(file, essence, index, track, one);
      gop_runs += track.gops.size();
    }
    const std::uint64_t stored = frames_stored(track, one);
    track.skipped_frames = one.declared.skipped_frames < stored ? one.declared.skipped_frames : 0;
    track.played_frames = contents.is_final ? one.declared.played_frames : 0;
    programme.duration = std::max(programme.duration, stored - track.skipped_frames);
  }
  if (metadata.duration > 0 &&
      (programme.duration == 0 || (contents.is_final && metadata.duration < programme.duration))) {
    programme.duration = metadata.duration;
  }
  timeline.streams = contents.generic_streams;
  programme.edit_rate = metadata.edit_rate;
  programme.clock = metadata.clock;
  programme.has_unlabelled_essence = contents.has_unread_essence || lacks_declared_essence(programme, metadata) ||
                                     programme.tracks.size() == limits::kMaxTracks;
  return timeline;
}

}  // namespace airpatch::media::mxf
