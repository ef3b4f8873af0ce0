#include "hashgen/relabel.h"

#include <algorithm>
#include <map>
#include <utility>

namespace airpatch {

void label_frames(media::Track& track, std::size_t index, std::span<Span> spans,
                  std::span<const std::uint64_t> frame_offsets) {
  std::uint32_t frame = 0;
  for (std::uint64_t offset = 0; Span & span : spans) {
    if (span.track() != index + 1) continue;
    const std::uint32_t before = frame;
    while (frame + 1 < frame_offsets.size() && frame_offsets[frame + 1] <= offset) ++frame;
    if (frame != before && frame_offsets[frame] != offset) track.timing = media::Timing::frames;
    span.set_edit_unit(frame);
    offset += span.length();
  }
}

std::vector<media::Track> split_by_stream(std::span<const media::Track> tracks, std::span<Span> spans,
                                          std::span<const media::StreamStart> starts) {
  struct Part {
    std::uint32_t track = 0;
    std::uint32_t elements = 0;
  };
  std::vector<media::Track> split;
  std::map<std::pair<std::uint32_t, std::uint32_t>, Part> parts;  // by the track that was found, and the stream
  std::vector<std::uint32_t> elements_seen(tracks.size());
  std::size_t start = 0;
  for (std::uint64_t offset = 0; Span & span : spans) {
    while (start + 1 < starts.size() && starts[start + 1].offset <= offset) ++start;
    offset += span.length();
    if (span.track() == 0) continue;
    Part& part = parts[{span.track(), starts[start].stream}];
    if (part.track == 0 && split.size() < limits::kMaxTracks) {
      split.push_back(tracks[span.track() - 1]);
      split.back().stream = starts[start].stream;
      part.track = static_cast<std::uint32_t>(split.size());
    }
    const std::uint32_t seen = span.edit_unit() + 1;
    part.elements += seen - std::exchange(elements_seen[span.track() - 1], seen);
    span = {span.digest(), span.length(), part.track, part.elements - 1};
  }
  return split;
}

// Empty elements keep the count right, and so the labels that the cutter gave. Otherwise an element belongs to the last
// frame before it. Some writers put it before its frame instead, so a change lists the next frame too.
void label_riders(media::Timeline& timeline, std::span<Span> spans) {
  if (timeline.riders.empty()) return;
  std::vector<media::Track>& tracks = timeline.programme.tracks;
  const auto for_each_rider = [&](auto visit) {
    std::vector<std::uint32_t> last_labels(tracks.size());
    for (Span& span : spans) {
      if (span.track() == 0) continue;
      last_labels[span.track() - 1] = span.edit_unit();
      const auto rider = timeline.riders.find(span.track() - 1);
      if (rider != timeline.riders.end()) visit(span, tracks[rider->first], last_labels[rider->second]);
    }
  };
  for_each_rider([](const Span& span, media::Track& track, std::uint32_t frame) {
    if (span.edit_unit() != frame && span.edit_unit() != frame + 1) track.lead_in = 1;
  });
  for_each_rider([](Span& span, const media::Track& track, std::uint32_t frame) {
    if (track.lead_in > 0) span.set_edit_unit(frame);
  });
}

}  // namespace airpatch
