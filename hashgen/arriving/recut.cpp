#include "hashgen/arriving/recut.h"

#include <array>

#include "common/byte_ranges.h"
#include "hashgen/chunk_index.h"
#include "media/container.h"

namespace airpatch {
namespace {

// A cut may depend on the first bytes after it.
constexpr std::uint64_t kCutReach = 4 * kKiB;

// Goes through the file once, and takes turns: it passes over the old spans up to the last place of rest before a
// write, and cuts from there until it is at rest again where the old spans were too.
class Recutter {
 public:
  Recutter(const Readable& content, const Manifest& before, std::span<const ByteRange> written, Monitor& monitor)
      : content_(content),
        before_(before),
        old_(before.spans()),
        cutter_(make_cutter(before.grid())),
        meter_(monitor, Phase::indexing, content.size) {
    // The start is always cut, because it tells the cutter what kind of file this is.
    std::vector<ByteRange> edges{{0, kMiB}};
    if (content.size != before.file_bytes()) {
      edges = unite(edges, std::array{ByteRange{std::min(content.size, before.file_bytes()), limits::kMaxFileBytes}});
    }
    written_ = unite(edges, written);
    result_.spans.reserve(old_.size() + 1024);
  }

  std::optional<Recut> run() {
    while (offset_ < content_.size) {
      if (!pass_over_up_to(resumption()) || !cut_until_at_rest()) return std::nullopt;
    }
    result_.programme = cutter_->programme();
    const bool lost_an_element = next_old_element(old_.size()) != nullptr;
    if (lost_an_element || result_.programme.tracks.size() != before_.programme().tracks.size()) return std::nullopt;
    return std::move(result_);
  }

 private:
  [[nodiscard]] bool was_at_rest_before(std::size_t index) const {
    return index == 0 || cutter_->was_at_rest_between(old_[index - 1], old_[index]);
  }

  // The old span from which the next write must be cut.
  std::size_t resumption() {
    while (next_write_ < written_.size() && written_[next_write_].end() <= offset_) ++next_write_;
    if (next_write_ == written_.size()) return old_.size();
    const std::uint64_t start = std::min(written_[next_write_].offset, before_.file_bytes());
    std::size_t index = before_.span_at_offset(start - std::min(start, kCutReach)).index;
    while (index > next_old_ && !was_at_rest_before(index)) --index;
    return std::max(index, next_old_);
  }

  bool pass_over_up_to(std::size_t end) {
    const std::size_t first = result_.spans.size();
    const std::uint64_t start = offset_;
    for (; next_old_ < end; ++next_old_) {
      Span span = old_[next_old_];
      // Timing may have labelled a clip's spans with their frames.
      if (span.track() != 0 && is_in_element_) span.set_edit_unit(result_.spans.back().edit_unit());
      result_.spans.push_back(span);
      count(span);
    }
    meter_.advance(offset_ - start);
    return cutter_->pass_over(std::span(result_.spans).subspan(first), before_.programme().tracks);
  }

  void count(const Span& span) {
    offset_ += span.length();
    blocks_ += divide_up(span.length(), before_.grid().block_bytes);
    is_in_element_ = span.track() != 0;
  }

  // The first span of the next old element before `end`, or null.
  const Span* next_old_element(std::size_t end) {
    for (; next_old_ < end; ++next_old_) {
      if (old_[next_old_].track() != 0 && (next_old_ == 0 || old_[next_old_ - 1].track() == 0))
        return &old_[next_old_++];
    }
    return nullptr;
  }

  // The old spans' labels hold only if the same elements follow each other as before.
  bool goes_on_after(const Span& span) {
    if (span.track() != 0 && !is_in_element_) {
      const Span* old = next_old_element(old_.size());
      has_failed_ = old == nullptr || old->track() != span.track() || old->edit_unit() != span.edit_unit();
    }
    count(span);
    if (has_failed_ || offset_ >= before_.file_bytes() || !cutter_->is_at_rest()) return !has_failed_;
    const PlacedSpan next = before_.span_at_offset(offset_);
    if (next.bytes.offset != offset_ || !was_at_rest_before(next.index)) return true;
    has_failed_ = next_old_ > next.index || next_old_element(next.index) != nullptr;
    is_resting_ = !has_failed_ && resumption() > next.index;
    return !has_failed_ && !is_resting_;
  }

  bool cut_until_at_rest() {
    // Most rewrites are of a few bytes, so the reads start small.
    std::size_t read_bytes = 256 * kKiB;
    for (is_resting_ = false; !is_resting_ && offset_ < content_.size;
         read_bytes = std::min(2 * read_bytes, kCutterLookahead + kChunkBytes)) {
      buffer_.resize(std::max(buffer_.size(), read_bytes));
      const MutableBytes window =
          MutableBytes(buffer_).first(std::min<std::uint64_t>(read_bytes, content_.size - offset_));
      content_.read(offset_, window);
      const std::uint64_t first_block = blocks_;
      const ByteView cut = chunk_.cut(*cutter_, window, offset_ + window.size() == content_.size,
                                      [this](const Span& span) { return goes_on_after(span); });
      if (has_failed_) return false;
      chunk_.hash(cut, before_.grid().block_bytes);
      result_.spans.insert(result_.spans.end(), chunk_.spans.begin(), chunk_.spans.end());
      result_.hashed.push_back({first_block, chunk_.blocks});
      meter_.advance(cut.size());
    }
    return true;
  }

  const Readable& content_;
  const Manifest& before_;
  const std::span<const Span> old_;
  const std::unique_ptr<Cutter> cutter_;
  Meter meter_;
  std::vector<ByteRange> written_;
  std::size_t next_write_ = 0;
  std::size_t next_old_ = 0;
  std::uint64_t offset_ = 0;
  std::uint64_t blocks_ = 0;
  bool is_in_element_ = false;
  bool is_resting_ = false;
  bool has_failed_ = false;
  Bytes buffer_;
  ChunkIndex chunk_;
  Recut result_;
};

// Where tables place the elements, no cut moves as long as only frames are written. Long sound is cut at anchors.
std::optional<Recut> rehash_frames(const Readable& content, const Manifest& before, std::span<const ByteRange> written,
                                   Monitor& monitor) {
  if (content.size != before.file_bytes()) return std::nullopt;
  Recut result{{before.spans().begin(), before.spans().end()}, {}, {}};
  for (const media::Track& track : before.programme().tracks)
    result.programme.tracks.push_back({track.number, track.kind});
  const auto is_cut_by_length = [&](const PlacedSpan& span) {
    if (span.track() == 0) return false;
    const auto shares_element = [&](std::size_t index) {
      return index < before.size() && before.spans()[index].track() == span.track() &&
             before.spans()[index].edit_unit() == span.edit_unit();
    };
    return result.programme.tracks[span.track() - 1].kind != media::TrackKind::sound ||
           !(shares_element(span.index - 1) || shares_element(span.index + 1));
  };
  Meter meter(monitor, Phase::indexing, content.size);
  ChunkIndex chunk;
  std::uint64_t done = 0;
  for (const ByteRange& range : before_offset(written, content.size)) {
    if (range.end() <= done) continue;
    for (auto span = before.from_offset(std::max(range.offset, done)); done < range.end(); ++span) {
      if (!is_cut_by_length(*span)) return std::nullopt;
      chunk.spans = {*span};
      chunk.hash(content.read_clipped(span->bytes.offset, span->length()), before.grid().block_bytes);
      result.spans[span->index] = chunk.spans.front();
      result.hashed.push_back({span->blocks.first, chunk.blocks});
      meter.advance(span->bytes.end() - done);
      done = span->bytes.end();
    }
  }
  return result;
}

}  // namespace

std::optional<Recut> recut(const Readable& content, const Manifest& before, std::span<const ByteRange> written,
                           Monitor& monitor) {
  const media::Container* container = container_of(before.grid().kind);
  if (container != nullptr && container->has_tables_of_elements())
    return rehash_frames(content, before, written, monitor);
  return Recutter(content, before, written, monitor).run();
}

}  // namespace airpatch
