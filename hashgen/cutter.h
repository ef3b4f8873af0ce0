// Where spans start: the logic of the grids. A cutter holds its place in one file, so it serves one pass and one thread
// at a time. It keeps no reference to a window.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "common/bytes.h"
#include "hashgen/manifest.h"
#include "media/programme.h"

namespace airpatch {

struct Cut {
  std::size_t length = 0;
  std::uint32_t track = 0;  // 0: not essence
  std::uint32_t edit_unit = 0;
};

// In place of an edit unit, on a span that is not essence: the first klv grid cuts this span otherwise, or the element
// before it.
inline constexpr std::uint32_t kLaterRulesMark = 1;

// The most that a cutter needs to see before it decides.
inline constexpr std::size_t kCutterLookahead = limits::kMaxSpanBytes + 4 * kKiB;

// Cuts a stream into spans. The cuts depend on the bytes alone, never on how they were windowed.
class Cutter {
 public:
  Cutter() = default;
  Cutter(const Cutter&) = delete;
  Cutter& operator=(const Cutter&) = delete;
  virtual ~Cutter() = default;

  // `window` is not empty, starts at the last cut, and reaches the end of the file if `at_end`.
  // Nothing means "show me more", and is never the answer at the end.
  virtual std::optional<Cut> next(ByteView window, bool at_end) = 0;
  // The tracks seen so far.
  [[nodiscard]] virtual media::Programme programme() const { return {}; }

  // Cutting can be taken up again at a place where the cutter is at rest: where what came before no longer counts.
  [[nodiscard]] virtual bool is_at_rest() const { return true; }
  [[nodiscard]] virtual bool was_at_rest_between(const Span& /*before*/, const Span& /*after*/) const { return true; }
  // Goes past spans from an earlier pass, which had these tracks, from one such place to another or to the end.
  // False if it cannot tell that it would cut and label them in the same way.
  virtual bool pass_over(std::span<const Span> /*spans*/, std::span<const media::Track> /*tracks*/) { return true; }
};

// The cutter borrows `whole`, which only a stream that grid_for_stream() accepts can do without.
std::unique_ptr<Cutter> make_cutter(const Grid& grid, const Readable& whole = {});

// The two rules that every grid is made of. They follow Cutter::next's contract.
std::optional<std::size_t> cut_at_anchor(ByteView window, bool at_end);
std::optional<std::size_t> cut_at_length(std::size_t length, ByteView window, bool at_end);

}  // namespace airpatch
