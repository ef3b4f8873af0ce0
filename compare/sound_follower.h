// Follows the sound of one version, which is known by its digests, through the samples of another, which can be read.
// A digest cannot be rolled, so the follower guesses where a piece lies, and the piece's digest proves the guess.
// Mostly it lies where the last one leads. After an edit, the picture's shift and a few other clues say where to look.
//
// It borrows all that it is given, and is for one thread.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "compare/sound_stream.h"

namespace airpatch {

// How much further on a piece of the wanted stream lies in the held one, in bytes.
using SoundShift = std::optional<std::int64_t>;

// The two streams, and the question that is put to them.
class SoundPair {
 public:
  // Where the sound was cut with the picture, it may still be a few samples off.
  static constexpr std::uint64_t kNearSamples = 16;

  SoundPair(SoundStream wanted_stream, SoundStream held_stream, const Readable& held_content);

  // Whether the piece lies there. Without `may_read`, only as far as the digests tell.
  bool lies_at(const SoundStream::Piece& piece, std::int64_t shift, bool may_read = true);
  // The nearest such shift within so many samples.
  SoundShift find_near(const SoundStream::Piece& piece, std::int64_t shift, std::uint64_t samples);
  // The span that the piece would be if it lay there. Its header is left for is_span_of().
  [[nodiscard]] Bytes span_at(const SoundStream::Piece& piece, std::int64_t shift) const;
  bool is_span_of(const SoundStream::Piece& piece, MutableBytes span_bytes);

  SoundStream wanted;
  SoundStream held;

 private:
  const Readable& content_;
  Bytes model_header_;
};

class SoundFollower {
 public:
  // Starts at piece `first`, after one that had `shift` where the picture had `guide`. `budget` is in bytes, for the
  // searches that cost more than the piece that they are for.
  SoundFollower(SoundPair& pair, std::size_t first, std::int64_t shift, std::int64_t guide, std::uint64_t& budget)
      : pair_(pair), budget_(budget), first_(first), shift_(shift), guide_(guide), guide_of_shift_(guide) {}

  // Takes the next piece. The picture beside it lies `guide` frames further on in the held version. `copy` is where in
  // the held file the same span is known to start.
  void follow(std::int64_t guide, std::optional<std::uint64_t> copy);
  // One for each piece from `first` on.
  [[nodiscard]] const std::vector<SoundShift>& shifts() const { return shifts_; }

 private:
  [[nodiscard]] const SoundStream::Piece& piece_at(std::size_t index) const;
  [[nodiscard]] std::int64_t bytes_in(std::int64_t frames) const;
  [[nodiscard]] bool is_due() const;
  bool spend(std::uint64_t bytes);
  SoundShift search(const SoundStream::Piece& piece, std::optional<std::uint64_t> copy);
  void give_up_silence_used_twice();
  void take(std::int64_t shift, bool may_revise);

  SoundPair& pair_;
  std::uint64_t& budget_;
  std::size_t first_;
  std::vector<SoundShift> shifts_;
  std::int64_t shift_;
  std::int64_t shift_before_ = 0;
  std::size_t stretch_start_ = 0;  // the first of shifts_ to have shift_
  std::int64_t guide_;
  std::int64_t guide_of_shift_;  // when the last piece was found
  std::uint64_t misses_ = 0;     // since then, or since the guide changed
};

}  // namespace airpatch
