#include "compare/sound_edges.h"

#include <algorithm>
#include <cmath>

#include "common/byte_ranges.h"

namespace airpatch {
namespace {

// Bytes that are looked at travel twice.
constexpr double kMostDoubtfulFrames = 2;
constexpr std::size_t kMostFrameEdges = 64;

}  // namespace

std::vector<SoundEdge> SoundEdge::all_in(SoundPair& pair, std::size_t first, std::span<const SoundShift> shifts) {
  std::vector<SoundEdge> edges;
  for (std::size_t start = 0, end = 0; start < shifts.size(); start = end + 1) {
    for (end = start; end < shifts.size() && !shifts[end];) ++end;
    if (end == start) continue;
    const SoundShift before = start > 0 ? shifts[start - 1] : std::nullopt;
    const SoundShift after = end < shifts.size() ? shifts[end] : std::nullopt;
    const auto add = [&](std::size_t index, SoundShift from, SoundShift to) {
      const SoundStream::Piece& piece = pair.wanted.pieces()[first + index];
      // A piece that stands in for one of the same place and length has simply been replaced.
      const auto is_worth_a_look = [&](SoundShift shift) {
        return shift &&
               ((before != after && !pair.held.is_steady()) ||
                pair.held.piece_of(static_cast<std::int64_t>(piece.position) + *shift, piece.length) == nullptr);
      };
      if ((is_worth_a_look(from) || is_worth_a_look(to)) && !pair.wanted.is_silent(piece))
        edges.push_back({pair, piece, from, to});
    };
    add(start, before, end == start + 1 ? after : std::nullopt);
    if (end > start + 1) add(end - 1, std::nullopt, after);
  }
  return edges;
}

ByteRange SoundEdge::span() const {
  return {piece_.offset - pair_->wanted.header_bytes(), piece_.length + pair_->wanted.header_bytes()};
}

std::int64_t SoundEdge::reach() const {
  return static_cast<std::int64_t>(SoundPair::kNearSamples * pair_->held.sample_bytes());
}

std::vector<std::int64_t> SoundEdge::frame_edges() const {
  const double frame = pair_->held.frame_bytes();
  const auto sample = static_cast<double>(pair_->held.sample_bytes());
  const auto start = static_cast<double>(piece_.position);
  std::vector<std::int64_t> edges;
  for (auto number = std::llround(std::ceil((start - static_cast<double>(reach())) / frame));
       edges.size() < kMostFrameEdges; ++number) {
    const std::int64_t edge = std::llround((std::round(static_cast<double>(number) * frame / sample) * sample) - start);
    if (edge > piece_.length + reach()) break;
    edges.push_back(edge);
  }
  return edges;
}

bool SoundEdge::try_as_a_cut() {
  if (!before_ || !after_ || before_ == after_) return false;
  const Bytes head = pair_->span_at(piece_, *before_);
  Bytes span_bytes = pair_->span_at(piece_, *after_);
  const auto header = static_cast<std::int64_t>(pair_->wanted.header_bytes());
  const auto step = static_cast<std::int64_t>(pair_->held.sample_bytes());
  std::int64_t joined = 0;
  for (const std::int64_t edge : frame_edges()) {
    for (std::int64_t at = edge - reach(); at <= edge + reach(); at += step) {
      if (at <= joined || at >= piece_.length) continue;
      std::copy(head.begin() + header + joined, head.begin() + header + at, span_bytes.begin() + header + joined);
      joined = at;
      if (!pair_->is_span_of(piece_, span_bytes)) continue;
      measure(span_bytes);
      return true;
    }
  }
  return false;
}

std::vector<ByteRange> SoundEdge::doubtful_bytes() const {
  const std::int64_t length = piece_.length;
  std::int64_t head_end = length;
  std::int64_t tail_start = 0;
  for (const std::int64_t edge : frame_edges()) {
    if (edge > reach()) head_end = std::min(head_end, edge);
    if (edge < length - reach()) tail_start = std::max(tail_start, edge);
  }
  const auto between = [&](std::int64_t first, std::int64_t end, bool is_wanted) {
    first = std::max<std::int64_t>(first, 0);
    const ByteRange range{piece_.offset + static_cast<std::uint64_t>(first),
                          static_cast<std::uint64_t>(std::min(end, length) - first)};
    const bool is_small = static_cast<double>(range.length) <= kMostDoubtfulFrames * pair_->held.frame_bytes();
    return is_wanted && is_small ? std::vector{range} : std::vector<ByteRange>();
  };
  return unite(between(0, tail_start + reach(), after_.has_value()),
               between(head_end - reach(), length, before_.has_value()));
}

void SoundEdge::try_with(std::span<const ByteRange> ranges, ByteView bytes) {
  for (const SoundShift& shift : {before_, after_}) {
    if (!shift) continue;
    Bytes span_bytes = pair_->span_at(piece_, *shift);
    for (ByteView rest = bytes; const ByteRange& range : ranges) {
      std::ranges::copy(rest.first(range.length),
                        MutableBytes(span_bytes).subspan(range.offset - span().offset).begin());
      rest = rest.subspan(range.length);
    }
    if (!pair_->is_span_of(piece_, span_bytes)) continue;
    measure(span_bytes);
    return;
  }
}

std::uint64_t SoundEdge::bytes_alike(ByteView span_bytes, std::int64_t shift, bool from_end) const {
  const Bytes held_span = pair_->span_at(piece_, shift);
  const ByteView held = ByteView(held_span).last(piece_.length);
  const ByteView wanted = span_bytes.last(piece_.length);
  const std::int64_t start = static_cast<std::int64_t>(piece_.position) + shift;
  const std::int64_t alike =
      from_end ? std::min(std::mismatch(held.rbegin(), held.rend(), wanted.rbegin()).first - held.rbegin(),
                          start + piece_.length)
               : std::min(std::ranges::mismatch(held, wanted).in1 - held.begin(),
                          static_cast<std::int64_t>(pair_->held.size()) - start);
  const auto bytes = static_cast<std::uint64_t>(alike);
  return bytes == piece_.length ? bytes : bytes - (bytes % pair_->held.sample_bytes());
}

// Where both sides would do, as in silence, they meet at the edge of a frame.
void SoundEdge::measure(ByteView span_bytes) {
  head_bytes_ = before_ ? bytes_alike(span_bytes, *before_, false) : 0;
  tail_bytes_ = after_ ? bytes_alike(span_bytes, *after_, true) : 0;
  for (const std::int64_t edge : frame_edges()) {
    const auto at = static_cast<std::uint64_t>(std::clamp<std::int64_t>(edge, 0, piece_.length));
    if (at <= head_bytes_ && at + tail_bytes_ >= piece_.length) head_bytes_ = at;
  }
  tail_bytes_ = std::min(tail_bytes_, piece_.length - head_bytes_);
}

void SoundEdge::append_runs(std::vector<Run>& runs) const {
  const auto append = [&](std::uint64_t within, std::uint64_t length, SoundShift shift) {
    const std::uint64_t position = piece_.position + within + static_cast<std::uint64_t>(shift.value_or(0));
    pair_->held.append_runs(runs, position, length, piece_.offset + within);
  };
  append(0, head_bytes_, before_);
  append(piece_.length - tail_bytes_, tail_bytes_, after_);
}

}  // namespace airpatch
