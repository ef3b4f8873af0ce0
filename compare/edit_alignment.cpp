#include "compare/edit_alignment.h"

#include <algorithm>
#include <cstdlib>
#include <functional>
#include <optional>
#include <utility>

namespace airpatch {
namespace {

// One version's items, numbered so that equal items have one number in both versions.
struct ItemSide {
  std::vector<std::uint32_t> numbers;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> places;  // number and position, ascending

  // Where `number` next occurs in [first, end), or `end`.
  [[nodiscard]] std::uint64_t find(std::uint32_t number, std::uint64_t first, std::uint64_t end) const {
    const auto found = std::ranges::lower_bound(places, std::pair(number, static_cast<std::uint32_t>(first)));
    return found != places.end() && found->first == number ? std::min<std::uint64_t>(found->second, end) : end;
  }
};

struct NumberedItems {
  NumberedItems(Digests old_items, Digests new_items) {
    const auto item = [&](std::size_t index) -> const Digest& {
      return index < old_items.size() ? old_items[index] : new_items[index - old_items.size()];
    };
    std::vector<std::pair<std::uint64_t, std::uint32_t>> order;
    order.reserve(old_items.size() + new_items.size());
    for (std::uint32_t index = 0; index < old_items.size() + new_items.size(); ++index) {
      order.emplace_back(item(index).key(), index);
    }
    std::ranges::sort(order);
    before.numbers.resize(old_items.size());
    after.numbers.resize(new_items.size());
    // Unequal digests with one key can only split a number, which reports too much and never too little.
    for (const Digest* last = nullptr; const auto& [key, index] : order) {
      if (last == nullptr || *last != item(index)) ++distinct;
      last = &item(index);
      const bool is_old = index < old_items.size();
      ItemSide& side = is_old ? before : after;
      const auto position = static_cast<std::uint32_t>(is_old ? index : index - old_items.size());
      side.numbers[position] = distinct - 1;
      side.places.emplace_back(distinct - 1, position);
    }
  }

  ItemSide before;
  ItemSide after;
  std::uint32_t distinct = 0;
};

class ItemAligner {
 public:
  explicit ItemAligner(const NumberedItems& items)
      : items_(items),
        result_{items.before.numbers.size(), items.after.numbers.size(), {}},
        old_taken_(result_.old_size),
        new_taken_(result_.new_size),
        steps_left_(kStepsPerItem * (result_.old_size + result_.new_size + 1024)) {}

  void follow(std::span<const Match> guide) {
    for (const Match& stretch : guide) {
      for (std::uint64_t step = 0; step < stretch.count && stretch.new_first + step < result_.new_size; ++step) {
        take(grown_forward({stretch.old_first + step, stretch.new_first + step}, stretch.count - step));
      }
    }
  }

  Alignment finish() {
    take(grown({0, 0}));
    take(grown({result_.old_size, result_.new_size}));
    const std::vector<Match> lone_items = take_unique_items();
    result_.put_in_order();
    for (const Difference& difference : result_.differences()) fill(difference);
    take_those_that_moved(lone_items);
    return std::move(result_);
  }

 private:
  // Bounds the search among repeated items. What it leaves unmatched is reported as changed.
  static constexpr std::uint64_t kStepsPerItem = 64;

  // Positions wrap around below zero, and so fail too.
  [[nodiscard]] bool can_pair(std::uint64_t old_at, std::uint64_t new_at) const {
    return old_at < result_.old_size && new_at < result_.new_size && !old_taken_[old_at] && !new_taken_[new_at] &&
           items_.before.numbers[old_at] == items_.after.numbers[new_at];
  }

  [[nodiscard]] Match grown_forward(Match match, std::uint64_t most = ~std::uint64_t{0}) const {
    while (match.count < most && can_pair(match.old_end(), match.new_end())) ++match.count;
    return match;
  }

  [[nodiscard]] Match grown(Match match) const {
    while (can_pair(match.old_first - 1, match.new_first - 1)) {
      match = {match.old_first - 1, match.new_first - 1, match.count + 1};
    }
    return grown_forward(match);
  }

  void take(const Match& match) {
    if (match.count == 0) return;
    std::fill_n(old_taken_.begin() + static_cast<std::ptrdiff_t>(match.old_first), match.count, true);
    std::fill_n(new_taken_.begin() + static_cast<std::ptrdiff_t>(match.new_first), match.count, true);
    result_.matches.push_back(match);
  }

  // An item that each version has once can only be itself. The longest such stretches get the repeats beside them.
  // Returns those that stand alone, untaken: each may be a chance frame of black or silence.
  std::vector<Match> take_unique_items() {
    struct Sightings {
      std::uint32_t in_old = 0;
      std::uint32_t in_new = 0;
      std::uint32_t old_at = 0;
    };
    std::vector<Sightings> seen(items_.distinct);
    for (const auto& [number, at] : items_.before.places) {
      if (!old_taken_[at]) seen[number] = {seen[number].in_old + 1, 0, at};
    }
    for (const auto& [number, at] : items_.after.places) seen[number].in_new += new_taken_[at] ? 0U : 1U;

    std::vector<Match> anchors;
    for (std::uint64_t at = 0; at < result_.new_size; ++at) {
      const Sightings& item = seen[items_.after.numbers[at]];
      if (new_taken_[at] || item.in_old != 1 || item.in_new != 1) continue;
      if (anchors.empty() || anchors.back().new_end() != at || anchors.back().old_end() != item.old_at) {
        anchors.push_back({item.old_at, at});
      }
      ++anchors.back().count;
    }
    std::ranges::sort(anchors, std::greater(), [](const Match& one) { return std::pair(one.count, one.new_first); });
    std::vector<Match> lone_items;
    for (const Match& anchor : anchors) {
      if (new_taken_[anchor.new_first]) continue;
      if (const Match match = grown(anchor); match.count > 1) {
        take(match);
      } else {
        lone_items.push_back(match);
      }
    }
    return lone_items;
  }

  // A lone item that is in order has been weighed by fill(), and stays out.
  void take_those_that_moved(std::span<const Match> lone_items) {
    for (const Match& item : lone_items) {
      if (can_pair(item.old_first, item.new_first)) result_.matches.push_back(item);
    }
    result_.put_in_order();
    std::erase_if(result_.matches,
                  [&](const Match& match) { return match.count == 1 && !match.moved && !new_taken_[match.new_first]; });
  }

  // Walks a hole from left to right, and after each mismatch resumes where most is matched for least skipped.
  void fill(const Difference& hole) {
    const Match end{hole.old_first + hole.old_count, hole.new_first + hole.new_count};
    Match at{hole.old_first, hole.new_first};
    Match shared = at;  // the next item of each side that the other side still has
    const auto old_place = [&] { return items_.before.find(new_number(shared), at.old_first, end.old_first); };
    const auto new_place = [&] { return items_.after.find(old_number(shared), at.new_first, end.new_first); };
    while (steps_left_ > 0) {
      shared = {std::max(shared.old_first, at.old_first), std::max(shared.new_first, at.new_first)};
      while (shared.old_first < end.old_first && new_place() == end.new_first) ++shared.old_first;
      while (shared.new_first < end.new_first && old_place() == end.old_first) ++shared.new_first;
      if (shared.old_first >= end.old_first || shared.new_first >= end.new_first) return;

      const Match by_removal = measured({old_place(), shared.new_first}, end);
      const Match by_insertion = measured({shared.old_first, new_place()}, end);
      const std::uint64_t reach =
          std::min(skipped(at, by_removal) + by_removal.count, skipped(at, by_insertion) + by_insertion.count);
      std::optional<Match> best;
      for (const Match& candidate : {by_replacement(at, end, reach), by_removal, by_insertion}) {
        // A little silence far away is chance, and no reason to report a long insertion and a long removal.
        if (candidate.count == 0 || detour(at, candidate, end) > 2 * candidate.count) continue;
        if (!best || merit(at, candidate, end) > merit(at, *best, end)) best = candidate;
      }
      if (best) take(*best);
      const std::uint64_t step = std::max<std::uint64_t>(1, std::min(by_removal.count, by_insertion.count));
      at = best ? Match{best->old_end(), best->new_end()} : Match{at.old_first + step, at.new_first + step};
    }
  }

  [[nodiscard]] std::uint32_t old_number(const Match& at) const { return items_.before.numbers[at.old_first]; }
  [[nodiscard]] std::uint32_t new_number(const Match& at) const { return items_.after.numbers[at.new_first]; }
  void spend(std::uint64_t steps) { steps_left_ -= std::min(steps_left_, steps); }

  Match measured(const Match& start, const Match& end) {
    const Match match =
        grown_forward(start, std::min(end.old_first - start.old_first, end.new_first - start.new_first));
    spend(match.count + 1);
    return match;
  }

  Match by_replacement(Match at, const Match& end, std::uint64_t reach) {
    for (; reach > 0 && at.old_first < end.old_first && at.new_first < end.new_first; --reach) {
      spend(1);
      if (can_pair(at.old_first, at.new_first)) return measured(at, end);
      at = {at.old_first + 1, at.new_first + 1};
    }
    return {};
  }

  static std::uint64_t skipped(const Match& at, const Match& match) {
    return std::max(match.old_first - at.old_first, match.new_first - at.new_first);
  }
  // The items that must be inserted or removed between two places.
  static std::int64_t shift(const Match& from, const Match& to) {
    return std::abs(static_cast<std::int64_t>((to.new_first - to.old_first) - (from.new_first - from.old_first)));
  }
  static std::uint64_t detour(const Match& at, const Match& match, const Match& end) {
    return static_cast<std::uint64_t>(shift(at, match) + shift(match, end) - shift(at, end));
  }
  static std::pair<std::int64_t, std::int64_t> merit(const Match& at, const Match& match, const Match& end) {
    return {static_cast<std::int64_t>(match.count - skipped(at, match)), -shift(match, end)};
  }

  const NumberedItems& items_;
  Alignment result_;
  std::vector<bool> old_taken_;
  std::vector<bool> new_taken_;
  std::uint64_t steps_left_;
};

}  // namespace

std::uint64_t items_to_review(const Alignment& alignment) {
  std::uint64_t items = 0;
  for (const Difference& difference : alignment.differences()) {
    items += std::max(difference.old_count, difference.new_count);
  }
  for (const Match& match : alignment.matches) {
    items += match.moved || match.spoiled ? match.count : match.shift != 0 ? match.count / 2 : 0;
  }
  return items;
}

Alignment align_items(Digests old_items, Digests new_items, std::span<const Match> guide) {
  if (std::ranges::equal(old_items, new_items)) {
    Alignment whole{old_items.size(), new_items.size(), {{0, 0, new_items.size()}}};
    whole.put_in_order();
    return whole;
  }
  const NumberedItems items(old_items, new_items);
  Alignment unguided = ItemAligner(items).finish();
  if (guide.empty()) return unguided;
  ItemAligner aligner(items);
  aligner.follow(guide);
  Alignment guided = aligner.finish();
  return items_to_review(guided) <= items_to_review(unguided) ? guided : unguided;
}

Alignment align_in_step(Digests old_items, Digests new_items, std::span<const Match> guide) {
  Alignment pairs{old_items.size(), new_items.size(), {}};
  for (const Match& match : guide) {
    if (match.old_first >= pairs.old_size || match.new_first >= pairs.new_size) continue;
    pairs.matches.push_back(
        match.part(0, std::min(pairs.old_size - match.old_first, pairs.new_size - match.new_first)));
  }
  pairs.put_in_order();
  // Where the picture is new, items pair up from the end while they agree, and the rest from the start.
  for (const Difference& hole : pairs.differences()) {
    const std::uint64_t both = std::min(hole.old_count, hole.new_count);
    Match tail{hole.old_first + hole.old_count, hole.new_first + hole.new_count};
    while (tail.count < both && old_items[tail.old_first - 1] == new_items[tail.new_first - 1]) {
      tail = {tail.old_first - 1, tail.new_first - 1, tail.count + 1};
    }
    pairs.matches.push_back({hole.old_first, hole.new_first, both - tail.count});
    pairs.matches.push_back(tail);
  }
  Alignment result{pairs.old_size, pairs.new_size, {}};
  for (const Match& pair : pairs.matches) {
    for (std::uint64_t first = 0, end = 0; first < pair.count; first = ++end) {
      while (end < pair.count && old_items[pair.old_first + end] == new_items[pair.new_first + end]) ++end;
      result.matches.push_back(pair.part(first, end));
    }
  }
  result.put_in_order();
  return result;
}

}  // namespace airpatch
