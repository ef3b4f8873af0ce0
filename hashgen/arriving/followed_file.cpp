#include "hashgen/arriving/followed_file.h"

#include <cerrno>

#include "common/byte_ranges.h"
#include "common/page_buffer.h"
#include "hashgen/arriving/parts.h"
#include "hashgen/arriving/recut.h"
#include "hashgen/arriving/written_frontier.h"
#include "hashgen/chunk_index.h"
#include "hashgen/verify.h"
#include "media/container.h"

namespace airpatch {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kLookEvery{20};
// For a writer that renames the file, sets its times or opens it again right after it has closed it.
constexpr milliseconds kAfterClosing{20};
// So much that is not essence means that the cutter has lost its way, as behind a length that is filled in last.
// Those spans will be cut otherwise in the end, so they are not worth sending.
constexpr std::uint64_t kLostAfterBytes = 512 * kKiB;

}  // namespace

// The background thread's own.
class FollowedFile::Follower {
 public:
  Follower(FollowedFile& owner, Monitor& monitor)
      : owner_(owner),
        view_(*owner.view_),
        file_(view_.file()),
        monitor_(monitor),
        patience_(view_, owner.rules_),
        frontier_(file_, size_before()) {}

  IndexedFile run() {
    WriterState state = take(view_.news({}), true);
    while (true) {
      monitor_.check();
      const bool has_come_on = !stored_ && index_more();
      const bool has_ended = !has_come_on && patience_.has_ended(state);
      if (builder_ && (has_ended ? pace_.has_unpublished(*builder_) : pace_.is_due(*builder_, !has_come_on))) {
        publish_part();
      }
      if (has_ended) {
        const FileIdentity identity = file_.identity();
        std::this_thread::sleep_for(kAfterClosing);
        state = take(view_.news({}));
        if (file_.identity() == identity && patience_.has_ended(state) && view_.conclude()) return finish(identity);
      }
      state = take(view_.news(has_come_on ? milliseconds(0) : kLookEvery));
    }
  }

 private:
  [[nodiscard]] std::optional<std::uint64_t> size_before() const {
    const auto before = view_.identity_before();
    return before && view_.tells_of_writes() ? std::optional(before->size) : std::nullopt;
  }

  [[nodiscard]] Location media() const {
    if (auto location = view_.location()) return std::move(*location);
    throw Error(ErrorKind::disk, file_.label(), "it was removed or replaced while it was written", ESTALE);
  }
  [[nodiscard]] Location sidecar_location() const { return owner_.indexing_.store.location_for(media()); }

  WriterState take(const WriterNews& news, bool is_first = false) {
    if (const auto before = view_.identity_before(); is_first && before && before->size > 0 && news.cut_to != 0U) {
      stored_ = load_fresh_sidecar(sidecar_location(), *before, {});
      if (stored_) read_to_ = before->size;
    }
    frontier_.take(news);
    rewritten_ = unite(rewritten_, before_offset(news.writes, read_to_));
    sees_every_write_ = news.tells_every_write;
    if (news.cut_to && *news.cut_to < read_to_) {
      const bool keeps_most = stored_ ? *news.cut_to >= read_to_ / 2 : builder_ && *news.cut_to >= builder_->bytes();
      rewritten_ = unite(rewritten_, std::array{ByteRange{*news.cut_to, read_to_ - *news.cut_to}});
      if (!keeps_most) start_over();
    }
    return news.state;
  }

  void start_over() {
    stored_.reset();
    builder_.reset();
    is_cut_when_whole_ = false;
    rewritten_.clear();
    read_to_ = glue_bytes_ = uncut_bytes_ = 0;
    pace_ = {};
  }

  // False if there is nothing to be cut just now.
  bool index_more() {
    if (is_cut_when_whole_) {
      const std::uint64_t size = file_.size();
      monitor_.progress(Phase::arriving, size, size);
      return false;
    }
    const std::uint64_t offset = builder_ ? builder_->bytes() : 0;
    const ByteView window = frontier_.read(offset, buffer_);
    read_to_ = std::max(read_to_, offset + window.size());
    if (!builder_ && window.size() < media::kHeadBytes) return false;
    if (!builder_) begin_index(window);
    return builder_ && index(window, false) && window.size() > kChunkBytes;
  }

  void begin_index(ByteView start) {
    const auto kind = grid_for_stream(start);
    is_cut_when_whole_ = !kind;
    if (!kind) return;
    begun_at_ = sidecar_location();
    builder_.emplace(Grid{*kind}, std::make_unique<SidecarWriter>(*begun_at_), file_.label());
  }

  bool index(ByteView window, bool at_end) {
    // The cutter may have acted on bytes that are hashed only now, so the hashes alone would not show their change.
    if (window.size() < uncut_bytes_ || xxh128(window.first(uncut_bytes_)) != uncut_digest_) {
      rewritten_ = unite(rewritten_, std::array{ByteRange{builder_->bytes(), uncut_bytes_}});
    }
    const ByteView cut = chunk_.cut(builder_->cutter(), window, at_end);
    uncut_bytes_ = window.size() - cut.size();
    uncut_digest_ = xxh128(window.last(uncut_bytes_));
    chunk_.hash(cut, builder_->grid().block_bytes);
    builder_->append(chunk_.spans, chunk_.blocks);
    for (const Span& span : chunk_.spans) glue_bytes_ = span.track() == 0 ? glue_bytes_ + span.length() : 0;
    monitor_.progress(Phase::arriving, builder_->bytes(), builder_->bytes());
    return !cut.empty();
  }

  void publish_part() {
    if (container_of(builder_->grid().kind) != nullptr && glue_bytes_ > kLostAfterBytes) return;
    owner_.publish(
        std::make_unique<ArrivedPart>(file_.label(), builder_->part({}), Readable::of(file_, builder_->bytes())));
    pace_.published(*builder_);
  }

  // Nothing writes any more, and the file has `identity`.
  IndexedFile finish(const FileIdentity& identity) {
    if (stored_ && stored_->identity() == identity) return {file_.duplicate(), *stored_, false};
    wait_for_next_tick(identity);
    const Location destination = sidecar_location();
    const std::uint64_t doubtful_bytes = std::min(read_to_, identity.size);
    std::unique_ptr<SidecarWriter> writer;
    if (stored_) {
      writer = SidecarWriter::amend(destination, *stored_);
    } else if (builder_ && builder_->bytes() <= identity.size) {
      while (builder_->bytes() < identity.size) {
        const auto rest = buffer_.first(std::min<std::uint64_t>(buffer_.size(), identity.size - builder_->bytes()));
        file_.read(builder_->bytes(), rest);
        index(rest, builder_->bytes() + rest.size() == identity.size);
        monitor_.check();
      }
      rewritten_ = unite(rewritten_, std::array{ByteRange{builder_->bytes(), uncut_bytes_}});  // cut off since
      auto [spans, programme] = builder_->take_spans();
      writer = builder_->take_writer();
      stored_ = writer->so_far(
          std::make_shared<Manifest>(builder_->grid(), std::move(spans), std::move(programme), file_.label()), {});
      if (begun_at_->real_path() != destination.real_path()) writer.reset();
    }
    if (stored_ && stored_->manifest().grid() == Grid{detect_grid(file_)}) {
      if (auto file = revise(identity, doubtful_bytes, std::move(writer), destination)) return std::move(*file);
    }
    IndexOptions afresh = owner_.indexing_;
    afresh.force = true;
    IndexedFile file = open_indexed(media(), afresh, monitor_);
    if (!file.sidecar.identity().looks_unwritten_since(identity)) throw changed_while_read(file_);
    return file;
  }

  std::optional<IndexedFile> revise(const FileIdentity& identity, std::uint64_t doubtful_bytes,
                                    std::unique_ptr<SidecarWriter> writer, const Location& destination) {
    const Manifest& before = stored_->manifest();
    if (!sees_every_write_) {
      // Up to the end of a span, so that the last one is not taken for changed.
      const std::uint64_t end = doubtful_bytes == 0 ? 0 : before.span_at_offset(doubtful_bytes - 1).bytes.end();
      rewritten_ = unite(rewritten_, find_changed_spans(file_, before, std::min(end, identity.size), monitor_));
    }
    const Readable content = Readable::of(file_, identity.size);
    const bool is_as_cut = builder_ && rewritten_.empty();
    std::optional<Recut> cut = is_as_cut ? Recut{{before.spans().begin(), before.spans().end()}, before.programme(), {}}
                                         : recut(content, before, rewritten_, monitor_);
    if (!cut) return std::nullopt;
    auto manifest =
        timed_manifest(before.grid(), {std::move(cut->spans), std::move(cut->programme)}, content, file_.label());
    writer = carry_over_blocks(std::move(writer), *stored_, *manifest, destination);
    for (const Recut::Blocks& blocks : cut->hashed) writer->put(blocks.first, blocks.digests);
    set_aside_foreign_file(destination, monitor_);
    return save_index(file_.duplicate(), identity, std::move(manifest), *writer, monitor_);
  }

  FollowedFile& owner_;
  WriterView& view_;
  const File& file_;
  Monitor& monitor_;
  WriterPatience patience_;
  WrittenFrontier frontier_;

  // The spans that are known: those of a file that had a sidecar before it was opened, or else those cut so far.
  std::optional<Sidecar> stored_;
  std::optional<IndexBuilder> builder_;
  std::optional<Location> begun_at_;  // where the builder's sidecar would go
  std::uint64_t read_to_ = 0;         // they depend on no byte after this
  std::vector<ByteRange> rewritten_;  // since it was read
  bool sees_every_write_ = false;
  bool is_cut_when_whole_ = false;  // so there is no builder

  const PageBuffer pages_{kCutterLookahead + kChunkBytes};
  const MutableBytes buffer_ = pages_.bytes();
  ChunkIndex chunk_;
  std::size_t uncut_bytes_ = 0;  // that the last window ended with
  Digest uncut_digest_;
  PartPace pace_;
  std::uint64_t glue_bytes_ = 0;  // since the last essence
};

FollowedFile::FollowedFile(std::shared_ptr<WriterView> view, IndexOptions indexing, EndingRules rules, Monitor& monitor)
    : BackgroundIndex(std::make_unique<ArrivedPart>(view->file().label()), monitor),
      view_(std::move(view)),
      indexing_(std::move(indexing)),
      rules_(std::move(rules)) {}

void FollowedFile::begin(Monitor& /*monitor*/) {
  run_in_background([this](Monitor& relay) { publish(std::make_unique<IndexedFile>(Follower(*this, relay).run())); });
}

}  // namespace airpatch
