#include "service/fanout/tree/forest.h"

#include <gmock/gmock.h>

#include <random>

#include "tests/service/fanout/forest_checks.h"
#include "tests/support/seed.h"

namespace airpatch::fanout::test {
namespace {

using testing::ElementsAre;
using testing::UnorderedElementsAre;

// Each site's number is its threshold.
Forest forest_of(Shape shape, std::initializer_list<SiteId> sites) {
  Forest forest(std::move(shape));
  for (const SiteId site : sites) forest.join(site, site);
  return forest;
}

TEST(Forest, ThresholdsChooseTheTree) {
  const Forest forest = forest_of({2, {21, 41}}, {50, 20, 21, 1, 40});
  EXPECT_THAT(forest.at(kOrigin).ordered, ElementsAre(1, 21, 50));
  EXPECT_THAT(Shape::for_bytes(2, 3).bounds, ElementsAre(1 << 20, 16 << 20));
}

TEST(Forest, ASmallerThresholdTakesThePlaceAndTheDisplacedSiteJoinsBelowItWithItsEquals) {
  Forest forest = forest_of({}, {5, 9});
  forest.join(105, 5);
  forest.join(3, 3);
  EXPECT_THAT(forest.at(kOrigin).ordered, ElementsAre(3));
  EXPECT_THAT(forest.at(3).ordered, UnorderedElementsAre(9, 5));
  EXPECT_THAT(forest.children_of(5), ElementsAre(105));
}

TEST(Forest, ALeafOfItsEqualTreeTakesThePlaceOfASiteThatLeaves) {
  Forest forest = forest_of({}, {5, 9});
  for (const SiteId site : {105U, 205U, 305U}) forest.join(site, 5);
  ASSERT_EQ(forest.at(305).parent, 105);
  forest.leave(5);
  EXPECT_THAT(forest.at(kOrigin).ordered, ElementsAre(305));
  EXPECT_THAT(forest.children_of(305), ElementsAre(105, 205, 9));
}

TEST(Forest, TheLeafThatReplacesTheLastOfAThresholdSinksToItsPlace) {
  Forest chain = forest_of({1}, {1, 2, 3, 4});
  chain.leave(1);
  EXPECT_THAT(chain.sites(), ElementsAre(2, 3, 4));
  EXPECT_EQ(chain.depth_of(4), 3);
}

TEST(Forest, EqualTreesStayShallowThroughJoinsAndLeaves) {
  Forest forest({});
  for (SiteId site = 1; site <= 2046; ++site) forest.join(site, 0);
  for (SiteId site = 1; site <= 2046; site += 2) forest.leave(site);
  for (const SiteId site : forest.sites()) ASSERT_LE(forest.depth_of(site), 11);
}

TEST(Forest, EverySiteIsAttachedOnceAndInOrderWhateverJoinsAndLeaves) {
  for (std::uint32_t seed = 1; seed <= 40; ++seed) {
    std::mt19937 random(airpatch::test::seed_of(seed));
    Forest forest({1 + (seed % 4), {10, 30}, seed});
    std::map<SiteId, std::uint64_t> thresholds;
    for (SiteId next = 1; next < 200; ++next) {
      if (random() % 5 < 2 && !thresholds.empty()) {
        const SiteId site = std::next(thresholds.begin(), static_cast<long>(random() % thresholds.size()))->first;
        forest.leave(site);
        thresholds.erase(site);
      } else {
        forest.join(next, thresholds[next] = random() % (seed * 2));
      }
      ASSERT_TRUE(is_sound(forest, thresholds)) << "seed " << seed << ", step " << next;
    }
  }
}

}  // namespace
}  // namespace airpatch::fanout::test
