#include "hashgen/index_builder.h"

#include <algorithm>

#include "hashgen/programme_timing.h"

namespace airpatch {

void IndexBuilder::append(std::span<const Span> spans, Digests blocks) {
  spans_.insert(spans_.end(), spans.begin(), spans.end());
  for (const Span& span : spans) bytes_ += span.length();
  writer_->put(blocks_, blocks);
  blocks_ += blocks.size();
  if (spans_.size() > limits::kMaxSpans || bytes_ > limits::kMaxFileBytes || blocks_ > limits::kMaxBlocks) {
    throw Error(ErrorKind::input, label_, "it is past the limit of 2 TiB, 2^26 spans or 2^31 blocks");
  }
}

Sidecar IndexBuilder::part(const FileIdentity& identity) {
  media::Programme blank_tracks;
  if (!spans_.empty()) blank_tracks.tracks.resize(std::ranges::max(spans_, {}, &Span::track).track());
  return writer_->so_far(std::make_shared<Manifest>(grid_, spans_, std::move(blank_tracks), label_), identity);
}

std::shared_ptr<const Manifest> timed_manifest(const Grid& grid, std::pair<std::vector<Span>, media::Programme> cut,
                                               const Readable& content, const std::string& label) {
  auto& [spans, programme] = cut;
  add_timing(content, grid.kind, spans, programme);
  return std::make_shared<Manifest>(grid, std::move(spans), std::move(programme), label);
}

}  // namespace airpatch
