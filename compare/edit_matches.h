// What two sequences share, and what that leaves. Positions count frames, elements or bytes, as the caller chooses.
// These are plain values.
#pragma once

#include <cstdint>
#include <vector>

namespace airpatch {

struct Match {
  std::uint64_t old_first = 0;
  std::uint64_t new_first = 0;
  std::uint64_t count = 0;
  bool moved = false;
  bool spoiled = false;    // the same bytes play differently, because of a change beside them
  std::int64_t shift = 0;  // they play this many microseconds later, in a way that no cut explains

  [[nodiscard]] std::uint64_t old_end() const { return old_first + count; }
  [[nodiscard]] std::uint64_t new_end() const { return new_first + count; }
  // How much further on it lies in the new sequence.
  [[nodiscard]] std::int64_t offset() const { return static_cast<std::int64_t>(new_first - old_first); }
  // Between two distances from its start. Empty if nothing of it lies there.
  [[nodiscard]] Match part(std::uint64_t first, std::uint64_t end) const;
  bool operator==(const Match&) const = default;
};

// A stretch of the old sequence that gave way to one of the new. Either may be empty.
struct Difference {
  std::uint64_t old_first = 0;
  std::uint64_t old_count = 0;
  std::uint64_t new_first = 0;
  std::uint64_t new_count = 0;
};

struct Alignment {
  std::uint64_t old_size = 0;
  std::uint64_t new_size = 0;
  std::vector<Match> matches;  // they overlap in neither sequence

  // Puts the matches in the new sequence's order, joins those that continue each other, and marks as moved the
  // fewest items that explain that order. The other members expect this.
  void put_in_order();
  // Everything that no match covers, once.
  [[nodiscard]] std::vector<Difference> differences() const;
  [[nodiscard]] static bool starts_both(const Match& match) { return match.old_first == 0 && match.new_first == 0; }
  [[nodiscard]] bool ends_both(const Match& match) const {
    return match.old_end() == old_size && match.new_end() == new_size;
  }
  [[nodiscard]] bool identical() const;
  bool operator==(const Alignment&) const = default;
};

}  // namespace airpatch
