#include "hashgen/scan.h"

#include <oneapi/tbb/info.h>
#include <oneapi/tbb/parallel_pipeline.h>
#include <oneapi/tbb/task_arena.h>

#include <algorithm>
#include <atomic>
#include <thread>
#include <vector>

#include "common/cache_bypass.h"
#include "common/page_buffer.h"
#include "hashgen/md5_batch.h"

namespace airpatch {
namespace {

constexpr std::size_t kChunkBytes = 2 * kMiB;
// Nine chunks of 3 MiB stay well within the 64 MB that a command may use, and outrun any disk.
constexpr std::size_t kMaxChunksInFlight = 9;

// A smaller file evicts nothing that matters, and is likely to be read again at once.
constexpr std::uint64_t kBypassCacheFrom = 32 * kMiB;
static_assert(kCutterLookahead % CacheBypass::kAlignment == 0);

struct Chunk {
  // The bytes are read after some headroom, which later takes the uncut end of the chunk before.
  PageBuffer buffer{kCutterLookahead + kChunkBytes};
  ByteRange range;
  bool bypassed_cache = false;
  ByteView cut_bytes;
  std::vector<Span> spans;
  std::vector<Digest> blocks;
  Md5Batch md5;
  std::thread::id last_user;
  std::atomic<bool> in_use{false};
};

class Scan {
 public:
  Scan(const File& file, Cutter& cutter, const ScanOptions& options, std::size_t in_flight)
      : file_(file), cutter_(cutter), options_(options), chunks_(in_flight) {
    if (options.file_bytes >= kBypassCacheFrom) bypass_.emplace(file);
  }

  // A thread gets the buffer that it had before if it can: moving cache lines between cores costs as much as MD5.
  Chunk* take_next() {
    if (next_offset_ == options_.file_bytes) return nullptr;
    const std::thread::id thread = std::this_thread::get_id();
    const auto suitability = [&](const Chunk& chunk) {
      if (chunk.in_use) return 0;
      if (chunk.last_user == thread) return 3;
      return chunk.last_user == std::thread::id() ? 2 : 1;
    };
    Chunk& chunk = *std::ranges::max_element(chunks_, {}, suitability);
    chunk.in_use = true;
    chunk.last_user = thread;
    chunk.range = {next_offset_, std::min<std::uint64_t>(kChunkBytes, options_.file_bytes - next_offset_)};
    next_offset_ = chunk.range.end();
    return &chunk;
  }

  void read(Chunk& chunk) const {
    const MutableBytes room = chunk.buffer.bytes().subspan(kCutterLookahead);
    chunk.bypassed_cache = bypass_ && bypass_->read_if_uncached(chunk.range, room);
    if (!chunk.bypassed_cache) file_.read(chunk.range.offset, room.first(chunk.range.length));
  }

  void cut(Chunk& chunk) {
    const MutableBytes joined = chunk.buffer.bytes().subspan(kCutterLookahead - uncut_, uncut_ + chunk.range.length);
    // Read again if it is cached, for the same reason: the page cache is closer than another core's.
    if (saved_uncut_.empty()) file_.read(chunk.range.offset - uncut_, joined.first(uncut_));
    std::ranges::copy(saved_uncut_, joined.begin());
    chunk.spans.clear();
    for (uncut_ = joined.size(); uncut_ > 0;) {
      const auto cut = cutter_.next(joined.last(uncut_), chunk.range.end() == options_.file_bytes);
      if (!cut) break;
      chunk.spans.emplace_back(Digest{}, cut->length, cut->track, cut->edit_unit);
      uncut_ -= cut->length;
    }
    chunk.cut_bytes = joined.first(joined.size() - uncut_);
    const ByteView to_save = joined.last(chunk.bypassed_cache ? uncut_ : 0);
    saved_uncut_.assign(to_save.begin(), to_save.end());
  }

  void hash(Chunk& chunk) const {
    std::size_t block_count = 0;
    for (const Span& span : chunk.spans) block_count += divide_up(span.length(), options_.block_bytes);
    chunk.blocks.resize(block_count);
    Digest* next_block = chunk.blocks.data();
    ByteView rest = chunk.cut_bytes;
    for (Span& span : chunk.spans) {
      const ByteView bytes = rest.first(span.length());
      span.set_digest(xxh128(bytes));
      next_block = chunk.md5.add_span(bytes, options_.block_bytes, next_block);
      rest = rest.subspan(bytes.size());
    }
    chunk.md5.run();
  }

 private:
  const File& file_;
  Cutter& cutter_;
  ScanOptions options_;
  std::vector<Chunk> chunks_;
  std::uint64_t next_offset_ = 0;
  std::size_t uncut_ = 0;
  Bytes saved_uncut_;
  std::optional<CacheBypass> bypass_;
};

}  // namespace

void scan_file(const File& file, Cutter& cutter, const ScanOptions& options, const ScanConsumer& consume) {
  const auto cores = static_cast<unsigned>(tbb::info::default_concurrency());
  const unsigned threads = options.threads == 0 ? cores : std::min(options.threads, cores);
  const std::uint64_t chunks = divide_up(options.file_bytes, kChunkBytes);
  const std::size_t threads_and_one_more = std::min<std::size_t>(threads + 1, kMaxChunksInFlight);
  const auto in_flight = std::min<std::uint64_t>(chunks, threads_and_one_more);
  Scan scan(file, cutter, options, in_flight);
  const auto finish = [&](Chunk* chunk) {
    consume(chunk->spans, chunk->blocks);
    chunk->in_use = false;
  };

  if (in_flight <= 1 || threads == 1) {
    while (Chunk* chunk = scan.take_next()) {
      scan.read(*chunk);
      scan.cut(*chunk);
      scan.hash(*chunk);
      finish(chunk);
    }
    return;
  }

  using tbb::filter_mode;
  const auto take = tbb::make_filter<void, Chunk*>(filter_mode::serial_in_order, [&](tbb::flow_control& flow) {
    Chunk* chunk = scan.take_next();
    if (chunk == nullptr) flow.stop();
    return chunk;
  });
  const auto stage = [&](filter_mode mode, auto step) {
    return tbb::make_filter<Chunk*, Chunk*>(mode, [&scan, step](Chunk* chunk) {
      (scan.*step)(*chunk);
      return chunk;
    });
  };
  const auto store = tbb::make_filter<Chunk*, void>(filter_mode::serial_in_order, finish);
  tbb::task_arena(static_cast<int>(threads)).execute([&] {
    tbb::parallel_pipeline(in_flight, take & stage(filter_mode::parallel, &Scan::read) &
                                          stage(filter_mode::serial_in_order, &Scan::cut) &
                                          stage(filter_mode::parallel, &Scan::hash) & store);
  });
}

}  // namespace airpatch
