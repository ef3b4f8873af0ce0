#include "hashgen/programme_timing.h"

#include <algorithm>
#include <vector>

#include "hashgen/element_cutter.h"
#include "hashgen/relabel.h"
#include "media/container.h"

namespace airpatch {
namespace {

std::vector<ByteRange> first_spans_of_elements(std::span<const Span> spans, std::size_t index) {
  std::vector<ByteRange> starts;
  for (std::uint64_t offset = 0; const Span& span : spans) {
    if (span.track() == index + 1 && span.edit_unit() >= starts.size()) {
      starts.resize(span.edit_unit(), {offset, 0});  // empty elements have no spans
      starts.push_back({offset, span.length()});
    }
    offset += span.length();
  }
  return starts;
}

media::Essence essence_in(std::span<const Span> spans, const std::vector<media::Track>& tracks) {
  media::Essence essence{tracks, std::vector<media::Essence::Amount>(tracks.size()), 0,
                         [spans](std::size_t index) { return first_spans_of_elements(spans, index); }};
  for (std::uint64_t offset = 0; const Span& span : spans) {
    offset += span.length();
    if (span.track() == 0) continue;
    media::Essence::Amount& amount = essence.amounts[span.track() - 1];
    amount.elements = span.edit_unit() + std::uint64_t{1};
    amount.bytes += span.length();
    essence.end = offset;
  }
  return essence;
}

// A large value has spans of its own. A small one lies in glue, beside offsets that any edit changes, so it is read.
std::uint64_t checksum_streams(const Readable& file, std::span<const Span> spans, std::vector<ByteRange> streams) {
  if (streams.empty()) return 0;
  std::ranges::sort(streams, {}, &ByteRange::offset);
  ByteWriter digests;
  auto span = spans.begin();
  for (std::uint64_t offset = 0; const ByteRange& stream : streams) {
    if (stream.length < 4 * kKiB) {
      digests.digest(xxh128(file.read_clipped(stream.offset, stream.length)));
      continue;
    }
    for (; span != spans.end() && offset < stream.end(); offset += (span++)->length()) {
      if (offset >= stream.offset) digests.digest(span->digest());
    }
  }
  return xxh64(digests.view());
}

}  // namespace

void add_timing(const Readable& file, GridKind grid, std::span<Span> spans, media::Programme& programme) {
  const media::Container* container = container_followed(grid, file);
  if (container == nullptr) return;
  media::Timeline timeline = container->timeline(file, essence_in(spans, programme.tracks));
  if (!timeline.stream_starts.empty()) {
    programme.tracks = split_by_stream(programme.tracks, spans, timeline.stream_starts);
    timeline = container->timeline(file, essence_in(spans, programme.tracks));
  }
  label_riders(timeline, spans);
  programme = std::move(timeline.programme);
  for (const auto& [index, offsets] : timeline.frame_offsets)
    label_frames(programme.tracks[index], index, spans, offsets);
  programme.streams_checksum = checksum_streams(file, spans, std::move(timeline.streams));
  if (media::encode_programme(programme).size() > limits::kMaxProgrammeBytes) {
    for (media::Track& track : programme.tracks) track = {track.number, track.kind, track.clip_wrapped};
    programme.is_unlistable = true;
  }
}

std::shared_ptr<const Manifest> timed_again(const Readable& file, const Manifest& manifest) {
  const std::vector<media::Track>& tracks = manifest.programme().tracks;
  std::vector<Span> spans(manifest.spans().begin(), manifest.spans().end());
  for (Span& span : spans) {
    if (span.track() != 0 && tracks[span.track() - 1].clip_wrapped) span.set_edit_unit(0);  // as the cutter left it
  }
  media::Programme programme;
  for (const media::Track& track : tracks) programme.tracks.push_back({track.number, track.kind, track.clip_wrapped});
  add_timing(file, manifest.grid().kind, spans, programme);
  return std::make_shared<Manifest>(manifest.grid(), std::move(spans), std::move(programme), "a sidecar");
}

}  // namespace airpatch
