// The piece at each end of an edit holds samples from both sides of it, so it lies nowhere as a whole. An edge tells
// how much of such a piece is still the old sound. It borrows the pair, and is for one thread.
#pragma once

#include <vector>

#include "compare/sound_follower.h"

namespace airpatch {

class SoundEdge {
 public:
  // The pieces that `shifts` leave out next to one that they have, where part of them may be found.
  static std::vector<SoundEdge> all_in(SoundPair& pair, std::size_t first, std::span<const SoundShift> shifts);

  [[nodiscard]] ByteRange span() const;
  // Whether the piece is what comes before it up to the edge of a frame, and from there what comes after it.
  bool try_as_a_cut();
  // Otherwise some of its samples are new, and its digest is of use only once they are known. These bytes of the wanted
  // file would tell, if the edit is of whole frames.
  [[nodiscard]] std::vector<ByteRange> doubtful_bytes() const;
  void try_with(std::span<const ByteRange> ranges, ByteView bytes);
  // Nothing unless a try has succeeded.
  void append_runs(std::vector<Run>& runs) const;

 private:
  SoundEdge(SoundPair& pair, const SoundStream::Piece& piece, SoundShift before, SoundShift after)
      : pair_(&pair), piece_(piece), before_(before), after_(after) {}

  // From the piece's start, with those that lie just outside it.
  [[nodiscard]] std::vector<std::int64_t> frame_edges() const;
  [[nodiscard]] std::int64_t reach() const;
  [[nodiscard]] std::uint64_t bytes_alike(ByteView span_bytes, std::int64_t shift, bool from_end) const;
  void measure(ByteView span_bytes);

  SoundPair* pair_;
  SoundStream::Piece piece_;
  SoundShift before_;  // of the pieces next to it
  SoundShift after_;
  std::uint64_t head_bytes_ = 0;  // that go on from the one, and lead up to the other
  std::uint64_t tail_bytes_ = 0;
};

}  // namespace airpatch
