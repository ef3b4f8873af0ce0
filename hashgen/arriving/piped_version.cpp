#include "hashgen/arriving/piped_version.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <cstring>

#include "hashgen/arriving/parts.h"
#include "hashgen/arriving/skeleton.h"
#include "hashgen/chunk_index.h"
#include "media/container.h"

namespace airpatch {
namespace {

constexpr int kPipePollMilliseconds = 50;
// Besides a part on its way and the next one: for while the server syncs or the link answers.
constexpr std::uint64_t kSpareBytes = 12 * kMiB;

}  // namespace

PipedVersion::PipedVersion(int descriptor, std::string label, Monitor& monitor)
    : BackgroundIndex(std::make_unique<ArrivedPart>(label), monitor), descriptor_(descriptor), name_(std::move(label)) {
  ::fcntl(descriptor_, F_SETPIPE_SZ, kMiB);  // fewer turns between the two programs; any size will do
}

void PipedVersion::begin(Monitor& /*monitor*/) {
  run_in_background([this](Monitor& relay) { index_stream(relay); });
}

// Nothing if the writer has paused, and 0 at the end.
std::optional<std::size_t> PipedVersion::read_some(MutableBytes into) const {
  if (pollfd input{descriptor_, POLLIN, 0}; ::poll(&input, 1, kPipePollMilliseconds) <= 0) return std::nullopt;
  const ssize_t count = ::read(descriptor_, into.data(), into.size());
  if (count >= 0) return static_cast<std::size_t>(count);
  if (errno != EINTR && errno != EAGAIN) throw_errno(name_, "read");
  return std::nullopt;
}

void PipedVersion::index_stream(Monitor& monitor) {
  Bytes buffer(kCutterLookahead + kChunkBytes);
  std::size_t filled = 0;
  std::optional<IndexBuilder> builder;
  ChunkIndex chunk;
  Skeleton skeleton;
  PartPace pace;
  for (bool at_end = false; !at_end;) {
    monitor.check();
    const auto count = read_some(MutableBytes(buffer).subspan(filled));
    at_end = count == 0U;
    filled += count.value_or(0);
    if (count && !at_end && filled < kChunkBytes) continue;
    if (!builder && !at_end && filled < media::kHeadBytes) continue;

    const ByteView window = ByteView(buffer).first(filled);
    if (!builder) {
      const auto kind = grid_for_stream(window);
      if (!kind && !for_peer().first_grids_only) {
        index_when_whole(buffer, filled, monitor);
        return;
      }
      builder.emplace(for_peer().or_else({kind.value_or(GridKind::content)}),
                      std::make_unique<SidecarWriter>(File::in_memory(name_)), name_);
    }
    const ByteView cut = chunk.cut(builder->cutter(), window, at_end);
    chunk.hash(cut, builder->grid().block_bytes);
    if (const auto* container = container_of(builder->grid().kind)) skeleton.add(chunk.spans, cut, *container);
    const bool must_wait = hold(builder->bytes(), cut);
    builder->append(chunk.spans, chunk.blocks);
    filled -= cut.size();
    std::memmove(buffer.data(), buffer.data() + cut.size(), filled);

    monitor.progress(Phase::arriving, builder->bytes(), builder->bytes());
    if (at_end) break;
    if (must_wait ? pace.has_unpublished(*builder) : pace.is_due(*builder, !count)) {
      publish(std::make_unique<ArrivedPart>(name_, builder->part({}), first_bytes(builder->bytes())));
      pace.published(*builder);
    }
    wait_for_room(monitor);
  }
  auto manifest = timed_manifest(builder->grid(), builder->take_spans(), skeleton.content(), name_);
  Sidecar sidecar = builder->take_writer()->so_far(std::move(manifest), {});
  publish(std::make_unique<ArrivedPart>(name_, std::move(sidecar), first_bytes(builder->bytes()), true));
}

// `buffer` starts with the stream's first bytes.
void PipedVersion::index_when_whole(MutableBytes buffer, std::size_t filled, Monitor& monitor) {
  if (!spool_) keep_everything();
  std::uint64_t size = 0;
  for (std::optional<std::size_t> count = filled; count != 0U; count = read_some(buffer)) {
    spool_->write(size, buffer.first(count.value_or(0)));
    size += count.value_or(0);
    monitor.progress(Phase::arriving, size, size);
    monitor.check();
  }
  Sidecar sidecar = index_in_memory(*spool_, {}, monitor).sidecar;
  publish(std::make_unique<ArrivedPart>(name_, std::move(sidecar), first_bytes(size), true));
}

// Returns whether there is no room for more.
bool PipedVersion::hold(std::uint64_t offset, ByteView bytes) {
  if (spool_) {
    spool_->write(offset, bytes);
    return false;
  }
  Held more{offset, {bytes.begin(), bytes.end()}};
  const std::lock_guard lock(held_mutex_);
  if (!bytes.empty() && offset + bytes.size() > released_) held_.push_back(std::move(more));
  return is_full();
}

bool PipedVersion::is_full() const {
  if (held_.empty()) return false;
  const std::uint64_t end = held_.back().offset + held_.back().bytes.size();
  return end - held_.front().offset >= kSpareBytes + (2 * PartPace::largest_after(end));
}

void PipedVersion::wait_for_room(Monitor& monitor) {
  for (;; monitor.check()) {
    std::unique_lock lock(held_mutex_);
    if (room_made_.wait_for(lock, std::chrono::milliseconds(kPipePollMilliseconds), [&] { return !is_full(); })) return;
  }
}

void PipedVersion::release(std::uint64_t bytes) {
  const std::lock_guard lock(held_mutex_);
  released_ = std::max(released_, bytes);
  while (!held_.empty() && held_.front().offset + held_.front().bytes.size() <= released_) held_.pop_front();
  room_made_.notify_one();
}

void PipedVersion::read_held(std::uint64_t offset, MutableBytes into) {
  const std::lock_guard lock(held_mutex_);
  auto held = std::ranges::upper_bound(held_, offset, {}, &Held::offset);
  if (held == held_.begin()) {
    throw Error(ErrorKind::disk, name_,
                "the server no longer has what it was sent before byte " + std::to_string(released_) +
                    ", or its own copy is damaged there");
  }
  for (--held; !into.empty(); ++held) {
    ByteView bytes = ByteView(held->bytes).subspan(offset - held->offset);
    bytes = bytes.first(std::min(bytes.size(), into.size()));
    copy_bytes(bytes, into);
    into = into.subspan(bytes.size());
    offset += bytes.size();
  }
}

Readable PipedVersion::first_bytes(std::uint64_t count) {
  if (spool_) return Readable::of(*spool_, count);
  return {count, [this](std::uint64_t offset, MutableBytes into) { read_held(offset, into); }};
}

}  // namespace airpatch
