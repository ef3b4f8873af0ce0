// Places the essence that a walk found on the timeline that the metadata and the index tables describe.
#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <vector>

#include "common/range_reader.h"
#include "media/mxf/container.h"
#include "media/mxf/partitions.h"
#include "media/mxf/traits.h"

namespace airpatch::media::mxf {
namespace {

// The first byte of a track number.
constexpr std::uint32_t kD10SoundItem = 0x06;               // eight padded channels, whatever the descriptor says
constexpr std::uint32_t kCompoundItem = 0x18;               // DV, with its sound inside
constexpr std::uint32_t kMpegFrameElement = 0x15'00'05'00;  // with the element type in the third
constexpr std::uint32_t kLinesElement = 0x17'00'01'00;      // VBI lines
constexpr std::uint32_t kPacketsElement = 0x17'00'02'00;    // ancillary packets
constexpr std::uint32_t kTimedTextElement = 0x17'00'0B'00;
constexpr std::uint32_t kMpegSoundElement = 0x16'00'05'00;
constexpr std::size_t kFramesSampled = 8;
constexpr std::size_t kMostTracksWithGops = 16;  // which bounds both the work and the programme's size

std::uint32_t element_type_of(std::uint32_t track_number) { return track_number & 0xFF'00'FF'00; }
bool is_ancillary(std::uint32_t number) {
  return element_type_of(number) == kLinesElement || element_type_of(number) == kPacketsElement;
}
bool is_known_data(std::uint32_t number) {
  return is_ancillary(number) || element_type_of(number) == kTimedTextElement;
}

static_assert(kFrameStartBytes <= kElementHeadBytes);

// One track, as the walk and the metadata show it.
struct FoundTrack : Essence::Amount {
  DeclaredTrack declared{};
  const IndexTable* index = nullptr;
};

// By number. Some writers leave that at 0, so the rest go by kind and order. Returns those that are left.
std::vector<DeclaredTrack> match_declarations(const Programme& programme, std::vector<DeclaredTrack> unused,
                                              std::vector<FoundTrack>& found) {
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
  match([](const auto& track, const auto& one) {
    return track.stream != 0 && one.body_sid == track.stream && one.number == track.number;
  });
  match([](const auto& track, const auto& one) { return one.number == track.number && one.kind == track.kind; });
  match([](const auto& track, const auto& one) { return one.number == track.number; });
  match([](const auto& track, const auto& one) { return one.kind == track.kind; });
  if (found.size() == 1 && unused.size() == 1) match([](const auto&, const auto&) { return true; });
  return unused;
}

// A track number is only unique within its essence container.
std::vector<StreamStart> stream_starts_if_needed(const PartitionContents& contents, const Essence& essence) {
  std::map<std::uint32_t, std::uint32_t> body_sids;  // by track number
  const auto repeats_a_number = [&](const DeclaredTrack& track) {
    return body_sids.try_emplace(track.number, track.body_sid).first->second != track.body_sid;
  };
  std::vector<StreamStart> starts;
  if (std::ranges::any_of(essence.tracks, &Track::stream) ||
      std::ranges::none_of(contents.metadata.tracks, repeats_a_number)) {
    return starts;
  }
  for (const auto& [offset, body_sid] : contents.body_sids) starts.push_back({offset, body_sid});
  return starts;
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
  const std::uint64_t played = declared.plays.empty() ? 0 : declared.plays.back().count;
  const std::uint64_t expected = is_final ? declared.stored_frames : 0;
  if (frames == expected || track.number >> 24 == kD10SoundItem) return;
  if (declared.bytes_per_frame.known()) {
    const std::uint64_t by_bytes = declared.bytes_per_frame.times_to_cover(found.bytes);
    if (std::max(by_bytes, frames) - std::min(by_bytes, frames) <= 1) return;
    track.timing = Timing::bytes;
    track.per_frame = declared.bytes_per_frame;
  } else if (track.kind == TrackKind::picture && found.elements == 2 * expected && played == expected) {
    track.per_frame = {2, 1};
  } else if (track.kind == TrackKind::picture ? 2 * frames <= expected : frames + 1 < expected) {
    track.timing = Timing::unknown;
    track.stored_frames = expected;
  }
}

std::uint64_t frames_stored(const Track& track, const FoundTrack& found) {
  if (track.timing == Timing::bytes) return track.per_frame.steps_to_cover(found.bytes);
  return std::max(track.stored_frames,
                  track.timing == Timing::elements ? track.per_frame.times_to_cover(found.elements) : 0);
}

// Data is often missing from a frame, or empty, or in several elements. Its place among the frames then times it.
std::map<std::size_t, std::size_t> find_riders(std::vector<Track>& tracks, std::span<const FoundTrack> found) {
  std::map<std::uint32_t, std::size_t> leads;  // by body SID
  for (const TrackKind kind : {TrackKind::picture, TrackKind::sound}) {
    for (std::size_t index = 0; index < tracks.size(); ++index) {
      const Track& track = tracks[index];
      const bool marks_frames = track.timing == Timing::elements && track.per_frame == Ratio{1, 1};
      if (track.kind == kind && marks_frames && found[index].elements > 1)
        leads.emplace(found[index].declared.body_sid, index);
    }
  }
  std::map<std::size_t, std::size_t> riders;
  for (std::size_t index = 0; index < tracks.size(); ++index) {
    Track& track = tracks[index];
    const FoundTrack& one = found[index];
    const auto lead = one.declared.body_sid == 0 ? leads.begin() : leads.find(one.declared.body_sid);
    const bool has_own_rate = one.declared.units_per_frame.known() && one.declared.units_per_frame != Ratio{1, 1};
    if (track.kind != TrackKind::data || lead == leads.end() || has_own_rate) continue;
    const std::uint64_t frames = found[lead->second].elements;
    if (one.elements == frames || (one.elements <= 1 && !is_ancillary(track.number))) continue;
    track.clip_wrapped = false;
    track.timing = Timing::elements;
    track.per_frame = {1, 1};
    track.stored_frames = frames;
    riders.emplace(index, lead->second);
  }
  return riders;
}

// Returns the frame at which the track ends.
std::uint64_t place_on_timeline(Track& track, const FoundTrack& found, bool is_final) {
  const DeclaredTrack& declared = found.declared;
  const Ratio& frame = track.ticks_per_frame = declared.ticks_per_frame;
  track.stream = declared.body_sid;
  track.output = declared.output;
  track.plays = declared.plays;
  track.traits = declared.traits;
  const std::uint64_t stored = frames_stored(track, found);
  std::erase_if(track.plays, [&](const Play& play) { return frame.steps_within(play.from) >= stored; });
  if (track.plays.empty()) {
    // All of it is compared, since a start past the end is more likely wrong than meant.
    if (!declared.plays.empty()) track.traits.push_back({kStartPastEndTrait, 1});
    return stored;
  }
  Play& last = track.plays.back();
  if (!is_final) last.count = limits::kMaxFrames;
  if (track.plays.size() == 1 && last.at == 0) {
    track.skipped_frames = frame.steps_to_cover(last.from);
    track.played_frames = last.count == limits::kMaxFrames ? 0 : frame.steps_to_cover(last.count);
  }
  return std::min(frame.steps_to_cover(last.at) + stored - frame.steps_within(last.from), limits::kMaxFrames);
}

// From the index table. Frame-wrapped MPEG that it leaves out, as in a file that is cut short, is read frame by frame.
std::vector<GopRun> find_gops(const Readable& file, const Essence& essence, std::size_t index, const Track& track,
                              const FoundTrack& found) {
  std::vector<GopRun> gops = found.index == nullptr ? std::vector<GopRun>() : found.index->gops();
  std::uint64_t indexed = 0;
  for (const GopRun& run : gops) indexed += run.frames * run.count;
  const bool is_mpeg = element_type_of(track.number) == kMpegFrameElement;
  if (indexed >= found.elements || !is_mpeg || track.timing != Timing::elements || track.per_frame != Ratio{1, 1}) {
    return gops;
  }

  std::vector<ByteRange> starts = essence.element_starts(index);
  for (ByteRange& range : starts) range.length = std::min<std::uint64_t>(range.length, kFrameStartBytes);
  // Some writers leave the index's flags blank, so a few frames must bear out that none is predicted.
  const auto leans = [&](const ByteRange& range) {
    return is_surely_predicted(file.read_clipped(range.offset, range.length));
  };
  const auto sample = std::span(starts).first(std::min(starts.size(), kFramesSampled));
  if (found.index != nullptr && gops.empty() && std::ranges::none_of(sample, leans)) return gops;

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

// One track of several is declared and was not found, so it may lie under a key that is not known.
bool hides_a_track(const Programme& programme, std::span<const DeclaredTrack> not_found) {
  return std::ranges::any_of(not_found, [&](const DeclaredTrack& declared) {
    const auto holds_it = [&](const Track& track) {
      const bool holds_channels = track.number >> 24 == kCompoundItem || track.number >> 24 == kD10SoundItem;
      return track.stream == declared.body_sid && (holds_channels || track.number == declared.number);
    };
    return declared.body_sid != 0 && !is_known_data(declared.number) &&
           std::ranges::none_of(programme.tracks, holds_it);
  });
}

std::uint32_t link_faults(const PartitionContents& contents, std::span<const Track> tracks,
                          std::span<const FoundTrack> found) {
  Faults faults = contents.metadata.faults;
  std::set<std::uint32_t> body_sids{0};
  for (const auto& [offset, body_sid] : contents.body_sids) body_sids.insert(body_sid);
  for (std::size_t index = 0; index < found.size(); ++index) {
    const DeclaredTrack& declared = found[index].declared;
    const Track& track = tracks[index];
    if (track.kind == TrackKind::data) continue;
    const bool needs_no_number = found.size() == 1 && declared.number == 0;
    faults.note_unless(declared.number == track.number || needs_no_number, tag::kTrackNumber, declared.number);
    faults.note_unless(declared.kind == track.kind, tag::kDataDefinition, track.number);
    faults.note_unless(contents.body_sids.empty() || body_sids.contains(declared.body_sid), tag::kBodySid);
  }
  return faults.checksum();
}

// From each element of a track to its next. 0 where one is empty, or a partition lies between them.
std::vector<std::uint64_t> unit_lengths(const PartitionContents& contents, const std::vector<ByteRange>& starts) {
  std::vector<std::uint64_t> lengths;
  for (std::size_t unit = 1; unit < starts.size() && !contents.body_sids.empty(); ++unit) {
    const ByteRange& start = starts[unit - 1];
    const bool is_known =
        start.length > 0 && starts[unit].length > 0 &&
        contents.body_sids.upper_bound(start.offset) == contents.body_sids.upper_bound(starts[unit].offset);
    lengths.push_back(is_known ? starts[unit].offset - start.offset : 0);
  }
  return lengths;
}

// Each index is held against the first picture or sound track of its container.
std::uint32_t index_faults(const PartitionContents& contents, const Essence& essence, std::span<const Track> tracks,
                           std::span<const FoundTrack> found) {
  Faults faults;
  std::set<const IndexTable*> checked;
  for (std::size_t index = 0; index < found.size() && checked.size() < kMostTracksWithGops; ++index) {
    const FoundTrack& one = found[index];
    if (tracks[index].kind == TrackKind::data || !checked.insert(one.index).second) continue;
    faults.note_unless(one.index != nullptr || one.declared.index_sid == 0 || !contents.is_final, tag::kIndexSid, 1);
    if (one.index == nullptr) continue;
    const Ratio units_per_frame = one.index->edit_rate().over(contents.metadata.clock.frame_rate);
    faults.note_unless(units_per_frame == one.declared.units_per_frame, tag::kEditRate, units_per_frame.numerator);
    IndexTable::Expected expected{one.declared.index_sid, 0, {}};
    if (one.elements > 1) {
      expected.units = one.elements;
      expected.lengths = unit_lengths(contents, essence.element_starts(index));
    }
    one.index->note_faults(expected, faults);
  }
  faults.note_unless(!contents.indexes.contains(0), tag::kBodySid);
  return faults.checksum();
}

// A cut within a GOP leaves faults in the index that a writer makes, and its list must not widen for that. So the trait
// is named after the sizes of the essence, and only counts between versions that agree in them.
std::uint32_t name_for_index_faults(const Essence& essence, std::span<const Track> tracks) {
  std::uint64_t bytes = 0;
  for (std::size_t index = 0; index < tracks.size(); ++index) {
    if (tracks[index].kind != TrackKind::data) bytes += essence.amounts[index].bytes;
  }
  const auto picture = std::ranges::find(tracks, TrackKind::picture, &Track::kind);
  if (picture != tracks.end()) {
    for (const ByteRange& start : essence.element_starts(static_cast<std::size_t>(picture - tracks.begin())))
      bytes = (31 * bytes) + start.length;
  }
  return kIndexFaultsTraits | static_cast<std::uint32_t>(bytes % (kIndexFaultsTraits - 1));
}

void add_faults(std::vector<Track>& tracks, const PartitionContents& contents, const Essence& essence,
                std::span<const FoundTrack> found) {
  const Trait of_links{kLinkFaultsTrait, link_faults(contents, tracks, found)};
  const Trait of_index{name_for_index_faults(essence, tracks), index_faults(contents, essence, tracks, found), true};
  for (Track& track : tracks) {
    if (track.kind == TrackKind::data && !track.is_of_unknown_kind) continue;
    if (of_links.value != 0) track.traits.push_back(of_links);
    if (track.kind != TrackKind::data) track.traits.push_back(of_index);
  }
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
  timeline.stream_starts = stream_starts_if_needed(contents, essence);
  const std::vector<DeclaredTrack> not_found = match_declarations(programme, metadata.tracks, found);
  for (FoundTrack& track : found) track.index = index_of(contents, track.declared.body_sid);

  std::size_t gop_runs = 0;
  std::size_t pictures = 0;
  for (std::size_t index = 0; index < found.size(); ++index) {
    Track& track = programme.tracks[index];
    const FoundTrack& one = found[index];
    if (track.kind == TrackKind::data) track.kind = one.declared.kind;  // a private key does not tell
    track.is_of_unknown_kind = track.kind == TrackKind::data && !is_known_data(track.number);
    if (element_type_of(track.number) == kMpegSoundElement) track.lead_in = 1;  // its windows overlap
    if (one.elements == 1) {
      const bool alone = std::ranges::count(found, one.index, &FoundTrack::index) == 1;
      auto offsets = time_one_element(track, one, contents, alone ? one.index : nullptr);
      if (track.timing == Timing::frame_starts) timeline.frame_offsets[index] = std::move(offsets);
    } else {
      time_elements(track, one, contents.is_final);
    }
    if (track.kind != TrackKind::picture) continue;
    const bool has_room = ++pictures <= kMostTracksWithGops && gop_runs < limits::kMaxGopRuns;
    track.gops = has_room ? find_gops(file, essence, index, track, one) : std::vector{GopRun{limits::kMaxFrames}};
    gop_runs += track.gops.size();
  }
  timeline.riders = find_riders(programme.tracks, found);
  for (std::size_t index = 0; index < found.size(); ++index) {
    const std::uint64_t end = place_on_timeline(programme.tracks[index], found[index], contents.is_final);
    programme.duration = std::max(programme.duration, end);
    if (found[index].declared.is_placed) continue;
    Track& track = programme.tracks[index];
    track.stored_frames = std::max(frames_stored(track, found[index]), track.skipped_frames + metadata.duration);
    track.stored_frames = std::min(track.stored_frames, limits::kMaxFrames);
    track.timing = Timing::unknown;
    timeline.frame_offsets.erase(index);
  }
  if (metadata.duration > 0 &&
      (programme.duration == 0 || (contents.is_final && metadata.duration < programme.duration))) {
    programme.duration = metadata.duration;
  }
  add_faults(programme.tracks, contents, essence, found);
  timeline.streams = contents.generic_streams;
  programme.edit_rate = metadata.edit_rate;
  programme.clock = metadata.clock;
  programme.has_unlabelled_essence = contents.has_unread_essence || lacks_declared_essence(programme, metadata) ||
                                     programme.tracks.size() == limits::kMaxTracks;
  programme.is_unlistable = metadata.is_past_a_limit || hides_a_track(programme, not_found);
  return timeline;
}

}  // namespace airpatch::media::mxf
