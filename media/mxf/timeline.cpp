#include "hashgen/programme_timing.h"

#include <algorithm>
#include <array>
#include <vector>

#include "common/range_reader.h"
#include "media/mxf/partitions.h"

namespace airpatch {
namespace {

using media::Timing;
using media::TrackKind;
using media::mxf::DeclaredTrack;

// The first byte of a track number.
constexpr std::uint32_t kD10SoundItem = 0x06;               // eight padded channels, whatever the descriptor says
constexpr std::uint32_t kCompoundItem = 0x18;               // DV, with its sound inside
constexpr std::uint32_t kMpegFrameElement = 0x15'00'05'00;  // with the element type in the third

// One track, as the spans and the metadata show it.
struct FoundTrack {
  std::uint64_t elements = 0;
  std::uint64_t bytes = 0;
  std::size_t first_span = 0;
  std::size_t span_count = 0;
  DeclaredTrack declared;
  const media::mxf::IndexTable* index = nullptr;
};

// By number. Some writers leave that at 0, so the rest go by kind and order.
void match_declarations(const media::Programme& programme, std::vector<DeclaredTrack> unused,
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
  match([](const auto& track, const auto& one) { return one.number == track.number && one.kind == track.kind; });
  match([](const auto& track, const auto& one) { return one.number == track.number; });
  match([](const auto& track, const auto& one) { return one.kind == track.kind; });
  if (found.size() == 1 && unused.size() == 1) match([](const auto&, const auto&) { return true; });
}

const media::mxf::IndexTable* index_of(const media::mxf::Survey& survey, std::uint32_t body_sid) {
  const auto found = survey.indexes.find(body_sid);
  if (found != survey.indexes.end()) return &found->second;
  const bool unnamed = survey.indexes.size() == 1 && (body_sid == 0 || survey.indexes.contains(0));
  return unnamed ? &survey.indexes.begin()->second : nullptr;
}

void label_frames(media::Track& track, std::span<Span> spans, std::span<const std::uint64_t> frame_offsets) {
  track.timing = Timing::frame_starts;
  track.stored_frames = frame_offsets.size();
  std::uint32_t frame = 0;
  for (std::uint64_t offset = 0; Span & span : spans) {
    const std::uint32_t before = frame;
    while (frame + 1 < frame_offsets.size() && frame_offsets[frame + 1] <= offset) ++frame;
    if (frame != before && frame_offsets[frame] != offset) track.timing = Timing::frames;
    span.set_edit_unit(frame);
    offset += span.length();
  }
}

// A track of one element. Small clips often have keys that say "frame", so the sizes decide.
void time_one_element(media::Track& track, const FoundTrack& found, std::span<Span> spans,
                      const media::mxf::Survey& survey, const media::mxf::IndexTable* own_index) {
  media::Ratio frame_bytes = found.declared.bytes_per_frame;
  std::vector<std::uint64_t> frame_offsets;
  if (!frame_bytes.known() && own_index != nullptr) {
    const media::Ratio units = own_index->edit_rate().over(survey.metadata.clock.frame_rate);
    const media::Ratio per_frame = units.known() ? units : media::Ratio{1, 1};
    frame_bytes =
        media::Ratio::of(own_index->constant_unit_bytes(), 1).over({per_frame.denominator, per_frame.numerator});
    if (!frame_bytes.known() && per_frame == media::Ratio{1, 1}) frame_offsets = own_index->unit_offsets(found.bytes);
  }
  const std::uint64_t declared_frames = survey.is_final ? found.declared.stored_frames : 0;
  if (frame_bytes.known()) {
    if (!track.clip_wrapped && frame_bytes.times_within(found.bytes) < 2) return;
    track.timing = Timing::bytes;
    track.per_frame = frame_bytes;
  } else if (frame_offsets.size() > 1) {
    label_frames(track, spans.subspan(found.first_span, found.span_count), frame_offsets);
  } else if (track.clip_wrapped || declared_frames > 1) {
    track.timing = Timing::unknown;
    track.stored_frames = found.declared.stored_frames;
  } else {
    return;
  }
  track.clip_wrapped = true;
}

// Mostly an element is a frame. It may be a field or one eye's view, a second of sound, or a rare data packet.
void time_elements(media::Track& track, const FoundTrack& found, bool is_final) {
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

std::uint64_t frames_stored(const media::Track& track, const FoundTrack& found) {
  if (track.timing == Timing::elements) return track.per_frame.times_to_cover(found.elements);
  return track.timing == Timing::bytes ? track.per_frame.times_to_cover(found.bytes) : track.stored_frames;
}

// From the index table. Frame-wrapped MPEG that it leaves out, as in a file that is cut short, is read frame by frame.
std::vector<media::GopRun> find_gops(const File& file, std::span<const Span> spans, const media::Track& track,
                                     const FoundTrack& found) {
  std::vector<media::GopRun> gops = found.index == nullptr ? std::vector<media::GopRun>() : found.index->gops();
  std::uint64_t indexed = 0;
  for (const media::GopRun& run : gops) indexed += run.frames * run.count;
  const bool index_serves = found.index != nullptr && (gops.empty() || indexed >= found.elements);
  const bool is_mpeg = (track.number & 0xFF'00'FF'00) == kMpegFrameElement;
  if (index_serves || !is_mpeg || track.timing != Timing::elements || track.per_frame != media::Ratio{1, 1})
    return gops;

  std::vector<ByteRange> starts;
  for (std::uint64_t offset = 0; const Span& span : spans) {
    if (span.track() == spans[found.first_span].track() && span.edit_unit() == starts.size()) {
      starts.push_back({offset, std::min<std::uint64_t>(span.length(), media::kFrameStartBytes)});
    }
    offset += span.length();
  }
  RangeReader reader(file, starts);
  std::vector<media::Coding> codings(starts.size());
  std::array<std::uint8_t, media::kFrameStartBytes> start{};
  std::ranges::transform(starts, codings.begin(), [&](const ByteRange& range) {
    return media::coding_of_frame(reader.read(std::span(start).first(range.length)));
  });
  return media::gops_of(codings);
}

// As when it is encrypted, or kept in another file.
bool lacks_declared_essence(const media::Programme& programme, const media::mxf::Metadata& metadata) {
  return std::ranges::any_of(metadata.tracks, [&](const DeclaredTrack& declared) {
    const auto holds_it = [&](const media::Track& track) {
      return track.kind == declared.kind || track.number == declared.number || track.number >> 24 == kCompoundItem;
    };
    return declared.kind != TrackKind::data && std::ranges::none_of(programme.tracks, holds_it);
  });
}

// A large value has spans of its own. A small one lies in glue, beside offsets that any edit changes, so it is read.
std::uint64_t checksum_streams(const File& file, std::span<const Span> spans, std::vector<ByteRange> streams) {
  if (streams.empty()) return 0;
  std::ranges::sort(streams, {}, &ByteRange::offset);
  ByteWriter digests;
  auto span = spans.begin();
  for (std::uint64_t offset = 0; const ByteRange& stream : streams) {
    if (stream.length < 4 * kKiB) {
      digests.digest(xxh128(file.read(stream)));
      continue;
    }
    for (; span != spans.end() && offset < stream.end(); offset += (span++)->length()) {
      if (offset >= stream.offset) digests.digest(span->digest());
    }
  }
  return xxh64(digests.view());
}

}  // namespace

void add_timing(const File& file, std::span<Span> spans, media::Programme& programme) {
  std::vector<FoundTrack> found(programme.tracks.size());
  std::uint64_t essence_end = 0;
  std::uint64_t offset = 0;
  for (std::size_t index = 0; index < spans.size(); ++index) {
    offset += spans[index].length();
    if (spans[index].track() == 0) continue;
    FoundTrack& track = found[spans[index].track() - 1];
    if (track.span_count++ == 0) track.first_span = index;
    track.elements = spans[index].edit_unit() + std::uint64_t{1};
    track.bytes += spans[index].length();
    essence_end = offset;
  }
  const media::mxf::Survey survey = media::mxf::survey_file(file, essence_end);
  const media::mxf::Metadata& metadata = survey.metadata;
  match_declarations(programme, metadata.tracks, found);
  for (FoundTrack& track : found) track.index = index_of(survey, track.declared.body_sid);

  std::size_t gop_runs = 0;
  for (std::size_t index = 0; index < found.size(); ++index) {
    media::Track& track = programme.tracks[index];
    const FoundTrack& one = found[index];
    if (track.kind == TrackKind::data) track.kind = one.declared.kind;  // a private key does not tell
    if (one.elements == 1) {
      const bool alone = std::ranges::count(found, one.index, &FoundTrack::index) == 1;
      time_one_element(track, one, spans, survey, alone ? one.index : nullptr);
    } else {
      time_elements(track, one, survey.is_final);
    }
    // The first few picture tracks only, which bounds both the work and the programme's size.
    if (track.kind == TrackKind::picture && index < 16 && gop_runs < limits::kMaxGopRuns) {
      track.gops = find_gops(file, spans, track, one);
      gop_runs += track.gops.size();
    }
    const std::uint64_t stored = frames_stored(track, one);
    track.skipped_frames = one.declared.skipped_frames < stored ? one.declared.skipped_frames : 0;
    track.played_frames = survey.is_final ? one.declared.played_frames : 0;
    programme.duration = std::max(programme.duration, stored - track.skipped_frames);
  }
  if (metadata.duration > 0 &&
      (programme.duration == 0 || (survey.is_final && metadata.duration < programme.duration))) {
    programme.duration = metadata.duration;
  }
  programme.streams_checksum = checksum_streams(file, spans, survey.generic_streams);
  programme.edit_rate = metadata.edit_rate;
  programme.clock = metadata.clock;
  programme.has_unlabelled_essence = survey.has_unread_essence || lacks_declared_essence(programme, metadata) ||
                                     programme.tracks.size() == limits::kMaxTracks;
}

}  // namespace airpatch
