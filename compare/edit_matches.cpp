#include "compare/edit_matches.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <numeric>
#include <utility>

namespace airpatch {
namespace {

// Keeps the heaviest chain of matches that is in order in both sequences. A match that has kept its very position
// outweighs any other: when two shots swap places, an editor does not say that the one between them moved.
void mark_moved(std::vector<Match>& matches) {
  struct Chain {
    std::pair<std::uint64_t, std::uint64_t> weight;  // items in their old position, then all items
    std::size_t last = 0;                            // index + 1
  };
  std::map<std::uint64_t, Chain> heaviest_by_old_end{{0, {}}};  // weights rise with the key
  std::vector<std::size_t> previous(matches.size());
  for (std::size_t index = 0; index < matches.size(); ++index) {
    Match& match = matches[index];
    match.moved = true;
    auto later = heaviest_by_old_end.upper_bound(match.old_first);
    Chain chain = std::prev(later)->second;
    previous[index] = std::exchange(chain.last, index + 1);
    chain.weight.first += match.old_first == match.new_first ? match.count : 0;
    chain.weight.second += match.count;
    while (later != heaviest_by_old_end.end() && later->second.weight <= chain.weight) {
      later = heaviest_by_old_end.erase(later);
    }
    heaviest_by_old_end.emplace(match.old_first + 1, chain);
  }
  for (std::size_t last = heaviest_by_old_end.rbegin()->second.last; last > 0; last = previous[last - 1]) {
    matches[last - 1].moved = false;
  }
}

// Pairs the holes of the two sequences by the matches beside them. Hole i lies before match i of its sequence.
class HolePairer {
 public:
  explicit HolePairer(const Alignment& alignment) : by_old_(alignment.matches.size() + 2) {
    // Empty matches at both ends give every hole two neighbours.
    matches_.emplace_back();
    matches_.insert(matches_.end(), alignment.matches.begin(), alignment.matches.end());
    matches_.push_back({alignment.old_size, alignment.new_size});
    std::iota(by_old_.begin(), by_old_.end(), 0);
    std::ranges::sort(by_old_, {}, [&](std::size_t index) { return std::pair(matches_[index].old_first, index); });
    old_rank_.resize(by_old_.size());
    for (std::size_t rank = 0; rank < by_old_.size(); ++rank) old_rank_[by_old_[rank]] = rank;
    paired_.resize(by_old_.size());
  }

  std::vector<Difference> pair() {
    for (std::size_t hole = 1; hole < matches_.size(); ++hole) {
      if (lies_between_old_neighbours(hole)) add(hole, old_rank_[hole]);
    }
    for (std::size_t hole = 1; hole < matches_.size(); ++hole) {
      if (!lies_between_old_neighbours(hole)) add_beside_a_move(hole);
    }
    for (std::size_t hole = 1; hole < matches_.size(); ++hole) {
      if (!is_free(hole)) continue;
      const Match& before = matches_[by_old_[hole - 1]];
      const Match& after = matches_[by_old_[hole]];
      found_.push_back(
          {before.old_end(), old_length(hole), before.moved && !after.moved ? after.new_first : before.new_end(), 0});
    }
    std::ranges::sort(found_, {}, [](const Difference& one) { return std::pair(one.new_first, one.old_first); });
    return std::move(found_);
  }

 private:
  [[nodiscard]] bool lies_between_old_neighbours(std::size_t hole) const {
    return old_rank_[hole - 1] + 1 == old_rank_[hole];
  }
  [[nodiscard]] std::uint64_t old_length(std::size_t hole) const {
    return matches_[by_old_[hole]].old_first - matches_[by_old_[hole - 1]].old_end();
  }
  [[nodiscard]] std::uint64_t new_length(std::size_t hole) const {
    return matches_[hole].new_first - matches_[hole - 1].new_end();
  }
  [[nodiscard]] bool is_free(std::size_t old_hole) const { return !paired_[old_hole] && old_length(old_hole) > 0; }

  void add(std::size_t new_hole, std::size_t old_hole) {
    paired_[old_hole] = true;
    if (old_length(old_hole) == 0 && new_length(new_hole) == 0) return;
    found_.push_back({matches_[by_old_[old_hole - 1]].old_end(), old_length(old_hole), matches_[new_hole - 1].new_end(),
                      new_length(new_hole)});
  }

  void add_beside_a_move(std::size_t hole) {
    if (new_length(hole) == 0) return;
    const Match& before = matches_[hole - 1];
    std::size_t first_choice = old_rank_[hole - 1] + 1;
    std::size_t second_choice = old_rank_[hole];
    if (before.moved) std::swap(first_choice, second_choice);
    if (is_free(first_choice) || is_free(second_choice)) {
      add(hole, is_free(first_choice) ? first_choice : second_choice);
    } else {
      found_.push_back({before.old_end(), 0, before.new_end(), new_length(hole)});
    }
  }

  std::vector<Match> matches_;
  std::vector<std::size_t> by_old_;
  std::vector<std::size_t> old_rank_;
  std::vector<bool> paired_;
  std::vector<Difference> found_;
};

}  // namespace

Match Match::part(std::uint64_t first, std::uint64_t end) const {
  end = std::min(end, count);
  first = std::min(first, end);
  return {old_first + first, new_first + first, end - first, moved, spoiled, shift};
}

void Alignment::put_in_order() {
  std::ranges::sort(matches, {}, &Match::new_first);
  std::vector<Match> joined;
  for (const Match& match : matches) {
    const Match* last = joined.empty() ? nullptr : &joined.back();
    if (last != nullptr && last->new_end() == match.new_first && last->old_end() == match.old_first &&
        last->spoiled == match.spoiled && last->shift == match.shift) {
      joined.back().count += match.count;
    } else if (match.count > 0) {
      joined.push_back(match);
    }
  }
  matches = std::move(joined);
  mark_moved(matches);
}

std::vector<Difference> Alignment::differences() const { return HolePairer(*this).pair(); }

bool Alignment::identical() const {
  if (old_size != new_size || matches.empty()) return old_size == 0 && new_size == 0;
  return matches.front() == Match{0, 0, new_size};
}

}  // namespace airpatch
