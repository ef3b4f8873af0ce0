#include "hashgen/indexer.h"

#include "hashgen/programme_timing.h"
#include "hashgen/scan.h"
#include "hashgen/sidecar_header.h"
#include "hashgen/sidecar_writer.h"
#include "hashgen/verify.h"
#include "media/container.h"

namespace airpatch {
namespace {

// Without a ctime, a second version of the same size can get the first one's stamps: it was written within the same
// step of the clock, or copied here with the stamps that it had. So a sidecar of so young a file is not believed.
bool may_have_missed_a_write(const File& sidecar, const FileIdentity& media) {
  return media.is_coarse() &&
         sidecar.identity().mtime_ns - std::chrono::nanoseconds(limits::kCoarseStampDoubt).count() < media.mtime_ns;
}

std::optional<Sidecar> load_if_fresh(const Location& location, const FileIdentity& identity, const GridRequest& grid) {
  try {
    const auto file = location.directory.find_file(location.name);
    if (!file || may_have_missed_a_write(*file, identity)) return std::nullopt;
    const auto serves = [&](const FileIdentity& of, const Grid& on) {
      return of == identity && grid.or_else(on) == on;
    };
    const SidecarHeader header = read_sidecar_header(*file);
    if (!serves(header.identity, header.grid)) return std::nullopt;
    Sidecar sidecar = Sidecar::load(*file);
    // An in-place patch may have amended it between the two reads.
    if (serves(sidecar.identity(), sidecar.manifest().grid())) return sidecar;
    return std::nullopt;
  } catch (const Error&) {
    return std::nullopt;  // damaged or unreadable is as good as missing
  }
}

// The cutter is running ahead on another thread, so its tracks cannot be asked for. Blank ones stand in.
std::shared_ptr<const Manifest> manifest_of_part(const Grid& grid, std::vector<Span> spans, const File& file) {
  media::Programme programme;
  programme.tracks.resize(std::ranges::max(spans, {}, &Span::track).track());
  return std::make_shared<Manifest>(grid, std::move(spans), std::move(programme), file.label());
}

Sidecar index_file(const File& file, const IndexOptions& options, SidecarWriter& writer, Monitor& monitor,
                   const PartConsumer& consume_part) {
  const FileIdentity identity = file.identity();
  wait_for_next_tick(identity);
  const Grid grid = options.grid.or_else({detect_grid(file)});
  if (identity.size > limits::kMaxFileBytes || identity.size / grid.block_bytes > limits::kMaxBlocks) {
    throw Error(ErrorKind::input, file.label(), "it is past the limit of 2 TiB or 2^31 blocks");
  }

  const auto cutter = make_cutter(grid);
  std::vector<Span> spans;
  if (grid.kind == GridKind::content) spans.reserve(identity.size / (28 * kKiB));  // they average 32 KiB
  std::uint64_t blocks_done = 0;
  std::uint64_t bytes_done = 0;
  // Each part copies the span table, so their number is fixed.
  const std::uint64_t part_bytes = std::max(options.least_part_bytes, divide_up(identity.size, 16));
  Meter meter(monitor, Phase::indexing, identity.size);
  scan_file(
      file, *cutter, {identity.size, grid.block_bytes, options.threads},
      [&](std::span<const Span> more, Digests blocks) {
        if (spans.size() > limits::kMaxSpans) {
          throw Error(ErrorKind::input, file.label(), "it is past the limit of 2^26 spans");
        }
        spans.insert(spans.end(), more.begin(), more.end());
        writer.put(blocks_done, blocks);
        blocks_done += blocks.size();
        std::uint64_t bytes = 0;
        for (const Span& span : more) bytes += span.length();
        meter.advance(bytes);
        const bool ends_a_part = (bytes_done % part_bytes) + bytes >= part_bytes;
        bytes_done += bytes;
        if (consume_part && ends_a_part && bytes_done < identity.size) {
          consume_part({file.duplicate(), writer.so_far(manifest_of_part(grid, spans, file), identity), true, {}});
        }
      });
  media::Programme programme = cutter->programme();
  add_timing(file, grid.kind, spans, programme);
  auto manifest = std::make_shared<Manifest>(grid, std::move(spans), std::move(programme), file.label());
  const std::optional<FileIdentity> confirmed = confirm_content(file, *manifest, identity, monitor);
  if (!confirmed) throw changed_while_read(file);
  return writer.finish(std::move(manifest), *confirmed);
}

}  // namespace

// A new ctime passes: it may be a chmod, or the file's replacement, which leaves our open copy whole.
void IndexedFile::require_unwritten() const {
  const FileIdentity now = file.identity();
  if (now.size != sidecar.identity().size || now.mtime_ns != sidecar.identity().mtime_ns) {
    throw changed_while_read(file);
  }
}

GridKind detect_grid(const File& file) {
  Bytes head(media::kHeadBytes);
  head.resize(file.read_up_to(0, head));
  return grid_for(head);
}

IndexedFile open_indexed(const Location& media, const IndexOptions& options, Monitor& monitor,
                         const PartConsumer& consume_part) {
  File file = media.open();
  const Location stored = options.store.location_for(media);
  if (!options.force) {
    if (auto sidecar = load_if_fresh(stored, file.identity(), options.grid)) {
      return {std::move(file), std::move(*sidecar), false, std::nullopt};
    }
  }
  if (options.save) set_aside_foreign_file(stored, monitor);
  SidecarWriter writer = options.save ? SidecarWriter(stored) : SidecarWriter(File::in_memory(stored.label()));
  Sidecar sidecar = index_file(file, options, writer, monitor, consume_part);
  return {std::move(file), std::move(sidecar), true, writer.unsaved()};
}

bool has_fresh_sidecar(const Location& media, const SidecarStore& store) {
  try {
    const Location stored = store.location_for(media);
    const auto file = stored.directory.find_file(stored.name);
    return file && read_sidecar_header(*file).identity == media.directory.identity_of(media.name);
  } catch (const Error&) {
    return false;
  }
}

}  // namespace airpatch
