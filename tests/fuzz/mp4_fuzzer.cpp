// Any bytes can be judged for completeness and indexed on the mp4 grid. If a stream of them may be cut as it comes,
// that gives the same spans.
#include "compare/edits.h"
#include "hashgen/chunk_index.h"
#include "hashgen/index_builder.h"
#include "media/completeness.h"
#include "tests/fuzz/fuzz_support.h"

namespace airpatch::fuzz {
namespace {

std::shared_ptr<const Manifest> movie_manifest_of(ByteView bytes, const Readable& whole) {
  const Grid grid{GridKind::mp4};
  const auto cutter = make_cutter(grid, whole);
  ChunkIndex chunk;
  chunk.hash(chunk.cut(*cutter, bytes, true), 0);
  return timed_manifest(grid, {std::move(chunk.spans), cutter->programme()}, Readable::of(bytes), "input");
}

bool run_mp4(ByteView input) {
  static const Bytes sample = fixture("grid-5/sample.mov");
  static const auto known = movie_manifest_of(sample, Readable::of(sample));
  const Readable whole = Readable::of(input);
  is_cut_short(whole, {"input.mov"});
  const auto manifest = movie_manifest_of(input, whole);
  require(manifest->file_bytes() == input.size() && manifest->size() <= limits::most_spans_in(input.size()));
  require(media::decode_programme(media::encode_programme(manifest->programme()), "programme") ==
          manifest->programme());
  if (grid_for_stream(input) == GridKind::mp4) require(movie_manifest_of(input, {})->root() == manifest->root());
  describe_edits(*known, *manifest, {});
  describe_edits(*manifest, *known, {});
  return grid_for(whole) == GridKind::mp4 && !manifest->programme().has_unlabelled_essence;
}

const Target kMp4Target("mp4", run_mp4);

}  // namespace
}  // namespace airpatch::fuzz
