#include "compare/find_runs.h"

#include <gtest/gtest.h>
#include <rapidcheck/gtest.h>

#include <numeric>
#include <random>

#include "compare/sample_tree.h"
#include "compare/stride_pass.h"
#include "compare/strides.h"
#include "tests/support/files.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

using Symbols = std::vector<std::uint64_t>;
using testing::ElementsAre;

std::vector<Digest> digests_of(const Symbols& symbols) {
  std::vector<Digest> digests;
  for (const std::uint64_t& symbol : symbols)
    digests.push_back(xxh128({reinterpret_cast<const std::uint8_t*>(&symbol), 8}));
  return digests;
}

Symbols counting(std::uint64_t first, std::size_t count) {
  Symbols symbols(count);
  std::iota(symbols.begin(), symbols.end(), first);
  return symbols;
}

Symbols operator+(Symbols a, const Symbols& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

std::vector<BlockRun> runs_of(const Symbols& before, const Symbols& after, std::optional<std::uint64_t> min_run = {}) {
  const std::array same_offsets{BlockRun{0, 0, std::min(before.size(), after.size())}};
  return find_runs(digests_of(before), digests_of(after), {min_run, same_offsets});
}

// Checks that the runs are true and in order, and returns which new blocks they cover.
std::vector<bool> covered_by(const std::vector<BlockRun>& runs, const Symbols& before, const Symbols& after) {
  std::vector<bool> covered(after.size());
  std::uint64_t end = 0;
  for (const BlockRun& run : runs) {
    EXPECT_TRUE(run.count > 0 && run.new_first >= std::exchange(end, run.new_end()));
    for (std::uint64_t i = 0; i < run.count; ++i) {
      if (before.at(run.old_first + i) != after.at(run.new_first + i)) ADD_FAILURE() << "a run is false";
      covered[run.new_first + i] = true;
    }
  }
  return covered;
}

bool covers_what_brute_force_finds(const Symbols& before, const Symbols& after, std::optional<std::uint64_t> min_run) {
  const std::vector<bool> covered = covered_by(runs_of(before, after, min_run), before, after);
  std::vector<std::size_t> run_ending_at(before.size() + 1);
  for (std::size_t j = 0; j < after.size(); ++j) {
    for (std::size_t i = before.size(); i-- > 0;)
      run_ending_at[i + 1] = before[i] == after[j] ? run_ending_at[i] + 1 : 0;
    const std::size_t longest = std::ranges::max(run_ending_at);
    for (std::size_t back = 0; longest >= min_run.value_or(1) && back < longest; ++back) {
      if (!covered[j - back]) return false;
    }
  }
  return true;
}

TEST(Strides, AreCoprimeWithinTheRunAndNearThePapersOptimum) {
  for (const std::uint64_t min_run : {1, 2, 6, 7, 64, 100, 1000, 100000}) {
    for (const auto& [old_blocks, new_blocks] : {std::pair(1e7, 1e7), std::pair(1e7, 1e6), std::pair(2e5, 1e7)}) {
      const auto [a, b] =
          choose_strides(static_cast<std::uint64_t>(old_blocks), static_cast<std::uint64_t>(new_blocks), min_run);
      EXPECT_EQ(std::gcd(a, b), 1U);
      EXPECT_LE(a * b, min_run);
      const double fewest_samples = 2 * std::sqrt(old_blocks * new_blocks / static_cast<double>(min_run));
      if (min_run >= 64)
        EXPECT_LT(old_blocks / static_cast<double>(a) + new_blocks / static_cast<double>(b), 1.07 * fewest_samples);
    }
  }
}

TEST(SampleTree, FindsEverySampleAndNoOtherBlockAtEverySize) {
  for (std::size_t size = 0; size < 1300; size += 1 + size / 40) {
    const std::vector<Digest> blocks = digests_of(counting(0, size));
    const SampleTree tree(blocks, 2);
    std::vector<std::uint8_t> held(size);
    tree.look_up(blocks, 1, held);
    for (std::size_t block = 0; block < size; ++block) {
      const auto hits = tree.find_near(blocks[block], 0, 2);
      ASSERT_EQ(held[block], 1 - block % 2);
      ASSERT_EQ(hits.size(), 1 - block % 2);
      if (!hits.empty()) ASSERT_EQ(SampleTree::block_of(hits[0]), block);
    }
  }
}

TEST(StridePass, AloneFindsARunOfExactlyTheMinimumAtEveryPhase) {
  for (const std::size_t min_run : {1, 6, 12, 35}) {
    for (const auto& [old_tail, new_tail] : {std::pair(0, 0), std::pair(3, 600), std::pair(600, 3)}) {
      for (std::size_t old_phase = 0; old_phase <= min_run; ++old_phase) {
        for (std::size_t new_phase = 0; new_phase <= min_run; ++new_phase) {
          const auto before = digests_of(counting(1000, old_phase) + counting(0, min_run) + counting(2000, old_tail));
          const auto after = digests_of(counting(5000, new_phase) + counting(0, min_run) + counting(6000, new_tail));
          Coverage coverage(before, after);
          ASSERT_TRUE(run_stride_pass(coverage, {min_run, false}));
          ASSERT_THAT(coverage.runs(), ElementsAre(BlockRun{old_phase, new_phase, min_run}));
        }
      }
    }
  }
}

// Small alphabets repeat blocks, which is where sampling alone loses runs.
RC_GTEST_PROP(FindRuns, CoverWhatBruteForceFinds, (std::uint32_t seed)) {
  std::mt19937 random(seed);
  for (int round = 0; round < 20; ++round) {
    const auto pick = [&](std::initializer_list<std::size_t> choices) {
      return *(choices.begin() + random() % choices.size());
    };
    const std::size_t alphabet = pick({2, 3, 10, 100, 1000000});
    const auto stretch = [&](std::size_t most) {
      Symbols symbols(random() % most);
      if (random() % 4 != 0) std::ranges::generate(symbols, [&] { return random() % alphabet; });
      return symbols;
    };
    Symbols before;
    for (std::size_t size = pick({5, 100, 800}); before.size() < size;) before = before + stretch(90);
    Symbols after;
    for (std::size_t size = pick({5, 100, 800}); after.size() < size;) {
      const std::size_t first = random() % before.size();
      const std::size_t end = std::min<std::size_t>(before.size(), first + random() % 130);
      after = after + Symbols(before.data() + first, before.data() + end) + stretch(pick({1, 3, 40}));
    }
    RC_ASSERT(covers_what_brute_force_finds(before, after, pick({1, 2, 7, 8, 9, 12, 20, 35, 64, 100})));
    RC_ASSERT(covers_what_brute_force_finds(before, after, std::nullopt));
  }
}

TEST(FindRuns, MovedStretchesComeOutWhole) {
  const Symbols a = counting(0, 9000);
  const Symbols b = counting(10000, 70);
  const Symbols c = counting(20000, 3);
  EXPECT_THAT(runs_of(a + b + c, c + b + a),
              ElementsAre(BlockRun{9070, 0, 3}, BlockRun{9000, 3, 70}, BlockRun{0, 73, 9000}));
}

TEST(FindRuns, InRepeatedBlocksTheSameOffsetWins) {
  const Symbols black(1'000'000, 0);
  for (const std::optional<std::uint64_t> min_run : {std::optional<std::uint64_t>(), {100}}) {
    const auto runs = runs_of(counting(1, 200) + black, black + Symbols{999} + Symbols(199, 0), min_run);
    EXPECT_THAT(runs, testing::Contains(BlockRun{200, 200, 999'800}));
    EXPECT_THAT(runs, testing::Contains(BlockRun{1'000'001, 1'000'001, 199}));
  }
}

TEST(FindRuns, InRepeatedBlocksTheDiagonalIsFollowedAcrossEachFramesTimecode) {
  Symbols before = counting(1, 100);
  Symbols after = counting(500, 7) + before;
  for (std::uint64_t frame = 0; frame < 50'000; ++frame) {
    before.insert(before.end(), {1000 + frame, 0, 0, 0, 0, 0});
    after.insert(after.end(), {1'000'000 + frame, 0, 0, 0, 0, 0});
  }
  const auto runs = runs_of(before, after);
  EXPECT_EQ(runs.size(), 50'001U);
  EXPECT_TRUE(std::ranges::all_of(runs, [](const BlockRun& run) { return run.old_first + 7 == run.new_first; }));
}

// More single blocks than one batch of the exact search holds, among enough strangers to bring in its filter.
TEST(FindRuns, AShuffledFileIsFoundBlockByBlock) {
  const Symbols before = counting(0, 600'000);
  Symbols after = counting(0, 700'000);
  std::shuffle(after.begin(), after.end(), std::mt19937(test::seed_of(1)));
  EXPECT_EQ(std::ranges::count(covered_by(runs_of(before, after), before, after), true), 600'000);
}

}  // namespace
}  // namespace airpatch::test
