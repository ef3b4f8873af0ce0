#include "hashgen/regrid.h"

#include <algorithm>
#include <vector>

#include "hashgen/cutter.h"

namespace airpatch {
namespace {

// Past this, indexing once is better than looking each time.
constexpr std::uint64_t kMostBytesLookedAt = 64 * kMiB;

// A file that ends within an element has no span left for the mark.
bool keeps_to_first_rules(const Manifest& manifest) {
  const auto is_marked = [](const Span& span) { return span.track() == 0 && span.edit_unit() == kLaterRulesMark; };
  return std::ranges::none_of(manifest.spans(), is_marked) &&
         (manifest.size() == 0 || manifest.spans().back().track() == 0);
}

// Whether the cutter, which has come as far as span `first`, goes on to make the same spans up to `end`.
bool cuts_alike(Cutter& cutter, const Manifest& manifest, std::size_t first, std::size_t end, const Readable& content) {
  if (first == end) return true;
  const std::uint64_t offset = manifest.at(first).bytes.offset;
  const std::uint64_t length = manifest.at(end - 1).bytes.end() - offset;
  if (length > kMostBytesLookedAt) return false;
  const Bytes bytes = content.read_clipped(offset, length + kCutterLookahead);
  ByteView window = bytes;
  for (const Span& span : manifest.spans().subspan(first, end - first)) {
    const auto cut = cutter.next(window, offset + bytes.size() == content.size);
    if (!cut || cut->length != span.length() || cut->track != span.track()) return false;
    if (cut->track == 0 && cut->edit_unit == kLaterRulesMark) return false;
    window = window.subspan(cut->length);
  }
  return true;
}

// The later rules bear on a picture track's first element, and on where the first grid has lost its way, which can
// only be after the last element that it found.
bool needs_no_later_rules(const Manifest& manifest, const Grid& grid, const Readable& content) {
  const std::span<const Span> spans = manifest.spans();
  const std::vector<media::Track>& tracks = manifest.programme().tracks;
  std::size_t head_end = 0;
  std::size_t tail_start = 0;
  std::uint32_t tracks_seen = 0;
  for (std::size_t index = 0; index < spans.size(); ++index) {
    if (spans[index].track() == 0) continue;
    if (spans[index].track() > tracks_seen || head_end == index) head_end = index + 1;
    tracks_seen = std::max(tracks_seen, spans[index].track());
    tail_start = index + 1;
  }
  const auto cutter = make_cutter(grid, content);
  return cuts_alike(*cutter, manifest, 0, head_end, content) && (head_end == 0 || cutter->is_at_rest()) &&
         cutter->pass_over(spans.subspan(head_end, tail_start - head_end), tracks) &&
         cuts_alike(*cutter, manifest, tail_start, spans.size(), content);
}

}  // namespace

bool is_alike_on(const Manifest& manifest, const Grid& grid) {
  if (manifest.grid() == grid) return true;
  return grid.kind == GridKind::first_klv && manifest.grid() == Grid{GridKind::klv, grid.block_bytes} &&
         keeps_to_first_rules(manifest);
}

Grid renewed(const Grid& grid, const Readable& content) {
  if (grid.kind != first_grid_for(grid.kind)) return grid;
  const GridKind best = grid_for(content);
  return {grid.kind == first_grid_for(best) ? best : grid.kind, grid.block_bytes};
}

std::optional<Sidecar> regrid(const Sidecar& sidecar, const Grid& grid, const Readable& content) {
  const Manifest& manifest = sidecar.manifest();
  if (manifest.grid() == grid) return sidecar;
  const bool may_go_forward = grid.kind == GridKind::klv &&
                              manifest.grid() == Grid{GridKind::first_klv, grid.block_bytes} &&
                              content.size == manifest.file_bytes() && !manifest.programme().has_unlabelled_essence;
  if (!(may_go_forward ? needs_no_later_rules(manifest, grid, content) : is_alike_on(manifest, grid))) {
    return std::nullopt;
  }
  const std::vector<Span> spans(manifest.spans().begin(), manifest.spans().end());
  return sidecar.with(std::make_shared<Manifest>(grid, spans, manifest.programme(), "a sidecar"));
}

}  // namespace airpatch
