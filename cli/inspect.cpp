#include <fmt/core.h>

#include "cli/commands.h"
#include "cli/options.h"
#include "cli/summary.h"
#include "cli/terminal.h"
#include "common/text.h"
#include "hashgen/sidecar_header.h"
#include "report/json.h"
#include "transfer/patch/patch_reader.h"
#include "transfer/store/local/operands.h"

namespace airpatch::cli {
namespace {

void inspect_patch(const Location& location, bool json) {
  PatchReader patch(location.open());
  patch.check_stored_bytes();
  const PatchHeader& header = patch.header();
  if (json) {
    print_line(dump(to_json(header)));
    return;
  }
  print_line(fmt::format("patch     format {}, {}", kPatchVersion, format_bytes(header.patch_bytes)));
  print_line(fmt::format("grid      {}, blocks of {} bytes", name_of(header.grid.kind), header.grid.block_bytes));
  print_line(fmt::format("base      {} bytes, version {}", header.base.bytes, header.base.root.hex()));
  print_line(fmt::format("result    {} bytes, version {}", header.result.bytes, header.result.root.hex()));
  print_line(fmt::format("copies    {} bytes in {}", header.result.bytes - header.literal_bytes,
                         count_of(header.copy_count, "run")));
  print_line(fmt::format("literals  {} bytes", header.literal_bytes));
}

void print_timeline(const media::Programme& programme) {
  const media::Clock& clock = programme.clock;
  if (!clock.frame_rate.known()) return;
  print_line(
      fmt::format("edit rate {} ({} frames a second)", programme.edit_rate.fraction(), clock.frame_rate.decimal()));
  print_line("timecode  " + (clock.base == 0 ? "none" : clock.timecode(0)) + (clock.drop_frame ? ", drop-frame" : ""));
  print_line(fmt::format("duration  {} ({})", clock.length(programme.duration), count_of(programme.duration, "frame")));
}

void print_summary(const Sidecar& sidecar) {
  const Manifest& manifest = sidecar.manifest();
  print_line(fmt::format("sidecar   format {}, {} ({} of the file)", kSidecarVersion,
                         format_bytes(sidecar.stored_bytes()),
                         percent_of(sidecar.stored_bytes(), manifest.file_bytes())));
  print_line(fmt::format("file      {} bytes, version {}", manifest.file_bytes(), manifest.root().hex()));
  print_line(
      fmt::format("grid      {}, blocks of {} bytes", name_of(manifest.grid().kind), manifest.grid().block_bytes));
  print_line(
      fmt::format("tables    {} in {}", count_of(manifest.block_count(), "block"), count_of(manifest.size(), "span")));
  print_timeline(manifest.programme());
  for (std::size_t number = 1; const media::Track& track : manifest.programme().tracks) {
    print_line(fmt::format("track {:<3} {}, {}-wrapped", number++, name_of(track.kind),
                           track.clip_wrapped ? "clip" : "frame"));
  }
}

// Streamed, because a programme has millions of blocks.
class Listing {
 public:
  Listing(const Sidecar& sidecar, const std::string& key, bool json) : json_(json) {
    if (json) print_line(open_array(to_json(sidecar), key));
  }
  void add(const std::string& row) {
    print_line(json_ && !std::exchange(first_, false) ? "," + row : row);
    if (++rows_ % 65536 == 0) monitor_.check();
  }
  void close() const {
    if (json_) print_line("]}");
  }

 private:
  TerminalMonitor monitor_;
  bool json_;
  bool first_ = true;
  std::uint64_t rows_ = 0;
};

void list_blocks(const Sidecar& sidecar, bool json) {
  Listing listing(sidecar, "blocks", json);
  const std::uint64_t block_bytes = sidecar.manifest().grid().block_bytes;
  for (const PlacedSpan& span : sidecar.manifest()) {
    for (std::uint64_t offset = span.bytes.offset; const Digest& digest : sidecar.blocks(span.blocks)) {
      const std::uint64_t length = std::min(block_bytes, span.bytes.end() - offset);
      listing.add(json ? fmt::format(R"({{"offset":{},"length":{},"md5":"{}"}})", offset, length, digest.hex())
                       : fmt::format("{} {} {}", offset, length, digest.hex()));
      offset += length;
    }
  }
  listing.close();
}

void list_spans(const Sidecar& sidecar, bool json) {
  Listing listing(sidecar, "spans", json);
  for (const PlacedSpan& span : sidecar.manifest()) {
    const auto format = fmt::runtime(json ? R"({{"offset":{},"length":{},"xxh128":"{}","track":{},"edit_unit":{}}})"
                                          : "{} {} {} {} {}");
    listing.add(
        fmt::format(format, span.bytes.offset, span.length(), span.digest().hex(), span.track(), span.edit_unit()));
  }
  listing.close();
}

struct Inspect {
  std::string path;
  bool blocks = false;
  bool spans = false;
  SidecarArguments sidecars;
  bool json = false;

  void declare(Command& command) {
    command.required("FILE", "", path, "A media file, a sidecar or a patch");
    command.flag("--blocks", blocks, "Print \"offset length md5\" for each block");
    command.flag("--spans", spans, "Print \"offset length xxh128 track edit-unit\" for each span");
    sidecars.declare(command);
    declare_json(command, json);
  }

  [[nodiscard]] int run() const {
    if (blocks && spans) throw Error(ErrorKind::input, "choose one of --blocks and --spans");
    const Location location = Location::of(path);
    if (location.open().starts_with(kPatchMagic)) {
      if (blocks || spans) throw Error(ErrorKind::input, path, "a patch has no table of blocks or spans to list");
      inspect_patch(location, json);
      return 0;
    }
    TerminalMonitor monitor;
    const Sidecar sidecar = open_operand(location, sidecars.options(), monitor).sidecar;
    if (blocks) {
      list_blocks(sidecar, json);
    } else if (spans) {
      list_spans(sidecar, json);
    } else if (json) {
      print_line(dump(to_json(sidecar)));
    } else {
      print_summary(sidecar);
    }
    return 0;
  }
};

}  // namespace

CommandSpec inspect_command() {
  return {"inspect", "Describe a file's sidecar, or a patch",
          "  airpatch inspect news.mxf --blocks\n  airpatch inspect fix.patch --json", declare_with<Inspect>()};
}

}  // namespace airpatch::cli
