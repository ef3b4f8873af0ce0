#include "compare/sound_runs.h"

#include <algorithm>
#include <deque>
#include <optional>
#include <utility>

#include "compare/sound_edges.h"
#include "compare/span_index.h"

namespace airpatch {
namespace {

using media::TrackKind;
using Piece = SoundStream::Piece;

// Searching may hash as much as there is to plan, and this much more: some 30 ms.
constexpr std::uint64_t kSpareSearchBytes = 256 * kMiB;

// A part's tracks are numbered, and no more.
bool is_blank(const media::Track& track) { return track == media::Track(); }

std::vector<std::size_t> tracks_of_kind(const Manifest& version, TrackKind kind) {
  std::vector<std::size_t> found;
  for (std::size_t index = 0; const media::Track& track : version.programme().tracks) {
    if (track.kind == kind) found.push_back(index);
    ++index;
  }
  return found;
}

// The wanted version's tracks with the held one's, by their order within their kind.
std::vector<std::pair<std::size_t, std::size_t>> paired_tracks(const Manifest& wanted, const Manifest& held,
                                                               TrackKind kind) {
  const std::vector<std::size_t> theirs = tracks_of_kind(held, kind);
  const bool is_part = std::ranges::all_of(wanted.programme().tracks, is_blank);
  const std::vector<std::size_t> own = is_part ? theirs : tracks_of_kind(wanted, kind);
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
  for (std::size_t rank = 0; rank < std::min(own.size(), theirs.size()); ++rank) {
    if (own[rank] < wanted.programme().tracks.size()) pairs.emplace_back(own[rank], theirs[rank]);
  }
  return pairs;
}

// The run in which a byte of the new file lies, or null.
const Run* run_at(std::span<const Run> runs, std::uint64_t offset) {
  const auto run = std::ranges::partition_point(runs, [&](const Run& one) { return one.new_end() <= offset; });
  return run != runs.end() && run->new_offset <= offset ? &*run : nullptr;
}

std::optional<std::uint64_t> copy_of(std::span<const Run> runs, ByteRange bytes) {
  const Run* run = run_at(runs, bytes.offset);
  if (run == nullptr || run->new_end() < bytes.end()) return std::nullopt;
  return run->old_offset + (bytes.offset - run->new_offset);
}

// How many frames further on the picture lies in the held version. Only a picture that it has once can tell, and that
// holds until the next such.
class PictureGuide {
 public:
  PictureGuide(const Manifest& wanted, const Manifest& held) {
    const auto pairs = paired_tracks(wanted, held, TrackKind::picture);
    if (pairs.empty()) return;
    std::vector<std::pair<std::uint64_t, std::int64_t>> frames;  // by digest
    for (const Span& span : held.spans()) {
      if (span.track() == pairs.front().second + 1) frames.emplace_back(span.digest().key(), span.edit_unit());
    }
    std::ranges::sort(frames);
    for (const Span& span : wanted.spans()) {
      if (span.track() != pairs.front().first + 1) continue;
      const auto same = std::ranges::equal_range(frames, span.digest().key(), {}, &Shot::first);
      if (same.size() != 1 || span.edit_unit() < shots_.back().first) continue;
      const std::int64_t shift = same.front().second - span.edit_unit();
      if (shift != shots_.back().second) shots_.emplace_back(span.edit_unit(), shift);
    }
  }

  [[nodiscard]] std::int64_t beside(const Piece& piece, double frame_bytes) const {
    const auto frame = static_cast<std::uint64_t>(static_cast<double>(piece.position + piece.end()) / 2 / frame_bytes);
    return std::prev(std::ranges::upper_bound(shots_, frame, {}, &Shot::first))->second;
  }

 private:
  using Shot = std::pair<std::uint64_t, std::int64_t>;
  std::vector<Shot> shots_{{0, 0}};  // the first frame of each, and its shift
};

class SoundSearch {
 public:
  SoundSearch(const Manifest& held, const Manifest& wanted, std::span<const Run> runs, const SoundAccess& access)
      : held_(held), wanted_(wanted), runs_(runs), access_(access), by_label_(wanted.programme().tracks.size() + 1) {}

  std::vector<Run> run(std::uint64_t from, std::span<const Run> earlier) {
    budget_ = (wanted_.file_bytes() - from) + (from == 0 ? kSpareSearchBytes : 0);
    for (const auto& [own, theirs] : paired_tracks(wanted_, held_, TrackKind::sound))
      add_track(own, theirs, from, earlier);
    if (tracks_.empty()) return {};
    // In the file's order, so that one pass over the disk serves all tracks.
    for (auto span = wanted_.from_offset(from); span != Manifest::end(); ++span) {
      Track* track = by_label_[span->track()];
      if (track == nullptr || span->length() <= track->pair.wanted.header_bytes()) continue;
      const Piece& piece = track->pair.wanted.pieces()[track->first + track->follower->shifts().size()];
      track->follower->follow(guide_->beside(piece, track->pair.held.frame_bytes()), copy_of(runs_, span->bytes));
    }
    for (Track& track : tracks_) add_runs_of(track);
    add_edges();
    std::ranges::sort(found_, {}, &Run::new_offset);
    return std::move(found_);
  }

 private:
  struct Track {
    SoundPair pair;
    std::size_t first;
    std::optional<SoundFollower> follower{};
  };

  void add_track(std::size_t own, std::size_t theirs, std::uint64_t from, std::span<const Run> earlier) {
    const media::Track& model = held_.programme().tracks[theirs];
    const media::Track& described = wanted_.programme().tracks[own];
    SoundStream wanted(wanted_, wanted_spans_[own], is_blank(described) ? model : described);
    const std::span<const Piece> pieces = wanted.pieces_from(from);
    const auto is_copied = [&](const Piece& piece) { return copy_of(runs_, {piece.offset, piece.length}).has_value(); };
    if (model.lead_in > 0 || pieces.empty() || (wanted.is_steady() && std::ranges::all_of(pieces, is_copied))) return;
    SoundStream held(held_, held_spans_[theirs], model);
    if (held.size() == 0 || held.header_bytes() != wanted.header_bytes()) return;

    const std::size_t first = wanted.pieces().size() - pieces.size();
    Track& track = tracks_.emplace_back(SoundPair(std::move(wanted), std::move(held), access_.old_content), first);
    by_label_[own + 1] = &track;
    if (!guide_) guide_.emplace(wanted_, held_);
    const Piece* last = first > 0 ? &track.pair.wanted.pieces()[first - 1] : nullptr;
    const SoundShift shift = last != nullptr ? shift_at_end_of(*last, track.pair.held, earlier) : std::nullopt;
    const std::int64_t guide = shift ? guide_->beside(*last, track.pair.held.frame_bytes()) : 0;
    track.follower.emplace(track.pair, first, shift.value_or(0), guide, budget_);
  }

  static SoundShift shift_at_end_of(const Piece& piece, const SoundStream& held, std::span<const Run> runs) {
    const auto copy = copy_of(runs, {piece.offset + piece.length - 1, 1});
    const std::span<const Piece> source = copy ? held.pieces_from(*copy) : std::span<const Piece>();
    if (source.empty() || source.front().offset > *copy) return std::nullopt;
    return static_cast<std::int64_t>(source.front().position + (*copy - source.front().offset) + 1 - piece.end());
  }

  // Also for silence that has a copy from some other pause, because the list of edits goes by the runs.
  void add_runs_of(Track& track) {
    const std::vector<SoundShift>& shifts = track.follower->shifts();
    for (std::size_t index = 0; index < shifts.size(); ++index) {
      if (!shifts[index]) continue;
      const Piece& piece = track.pair.wanted.pieces()[track.first + index];
      const std::int64_t position = static_cast<std::int64_t>(piece.position) + *shifts[index];
      const Piece* twin = track.pair.held.piece_of(position, piece.length);
      if (twin != nullptr && copy_of(runs_, {piece.offset, piece.length}) == twin->offset) continue;
      track.pair.held.append_runs(found_, static_cast<std::uint64_t>(position), piece.length, piece.offset);
    }
    for (const SoundEdge& edge : SoundEdge::all_in(track.pair, track.first, shifts)) {
      if (edges_.size() < limits::kMaxSoundEdges) edges_.push_back(edge);
    }
  }

  std::vector<Run> runs_so_far() {
    std::ranges::sort(found_, {}, &Run::new_offset);
    return overlaid(runs_, found_);
  }

  void add_edges() {
    std::ranges::sort(edges_, {}, [](const SoundEdge& edge) { return edge.span().offset; });
    std::vector<SoundEdge*> open;
    std::vector<ByteRange> doubtful;
    for (SoundEdge& edge : edges_) {
      const ByteRange span = edge.span();
      if (access_.new_content.size > 0) {
        edge.try_with({&span, 1}, access_.new_content.read_clipped(span.offset, span.length));
      } else if (!edge.try_as_a_cut() && access_.fetch_new) {
        open.push_back(&edge);
        for (const ByteRange& range : edge.doubtful_bytes()) append_range(doubtful, range);
      }
    }
    // A sender takes no more ranges than it has blocks.
    const bool fetches = !doubtful.empty() && doubtful.size() <= wanted_.block_count();
    const Bytes fetched = fetches ? access_.fetch_new(doubtful, runs_so_far()) : Bytes();
    for (ByteView rest = fetched; SoundEdge * edge : open) {
      const std::vector<ByteRange> ranges = edge->doubtful_bytes();
      if (!fetches || ranges.empty()) continue;
      edge->try_with(ranges, rest);
      rest = rest.subspan(total_length(ranges));
    }
    for (const SoundEdge& edge : edges_) edge.append_runs(found_);
  }

  const Manifest& held_;
  const Manifest& wanted_;
  const std::vector<std::vector<std::uint32_t>> held_spans_ = spans_by_track(held_);
  const std::vector<std::vector<std::uint32_t>> wanted_spans_ = spans_by_track(wanted_);
  std::span<const Run> runs_;
  const SoundAccess& access_;
  std::uint64_t budget_ = 0;
  std::optional<PictureGuide> guide_;
  std::deque<Track> tracks_;
  std::vector<Track*> by_label_;  // of the wanted version's spans
  std::vector<SoundEdge> edges_;
  std::vector<Run> found_;
};

}  // namespace

std::vector<Run> find_sound_runs(const Manifest& old_version, const Manifest& new_version, std::span<const Run> runs,
                                 const SoundAccess& access, std::uint64_t from, std::span<const Run> earlier) {
  if (tracks_of_kind(old_version, TrackKind::sound).empty()) return {};
  if (access.old_content.size > 0) return SoundSearch(old_version, new_version, runs, access).run(from, earlier);
  if (access.new_content.size == 0) return {};
  const std::vector<Run> back = inverted(runs);
  const SoundAccess turned{access.new_content};
  return inverted(SoundSearch(new_version, old_version, back, turned).run(0, {}));
}

}  // namespace airpatch
