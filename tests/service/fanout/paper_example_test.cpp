// The numeric example of the paper's section 4.2, with its figures 3 and 4.
#include <gmock/gmock.h>

#include <memory>

#include "service/fanout/tree/coordinator.h"

namespace airpatch::fanout::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;
using testing::UnorderedElementsAre;

// A site's number is its letter. 'a' has A's threshold, and stands for A's equal tree.
class PaperExample : public testing::Test {
 protected:
  // A join goes down a random child, so we look for a seed that gives the figure's trees.
  void build(Routing routing) {
    for (std::uint32_t seed = 1; !trees || trees->forest().at('B').ordered != std::vector<SiteId>{'D', 'E'}; ++seed) {
      ASSERT_LT(seed, 1000);
      trees = std::make_unique<Coordinator>(Shape{2, {21, 41, 61, 81}, seed}, routing);
      trees->publish("value", version);
      for (const auto& [site, threshold] :
           std::map<SiteId, std::uint64_t>{{'A', 2}, {'B', 4}, {'C', 12}, {'D', 7}, {'E', 10}, {'F', 23}, {'a', 2}}) {
        trees->join(site, threshold, {{"value", version}}, {});
      }
    }
    trees->publish("value", version);
    ASSERT_THAT(sent(), IsEmpty());
  }

  void update_to(std::int64_t value) {
    version = {version.number + 1, value};
    controls.clear();
    trees->publish("value", version);
  }

  // The next hops, as "A>B", each of which then arrives.
  std::vector<std::string> sent() {
    const Output output = trees->take_output();
    for (const Control& control : output.controls) {
      for (const Condition& condition : control.conditions)
        controls.push_back(hop(control.from, control.to) + " " + text(condition));
    }
    std::vector<std::string> hops;
    for (const Order& order : output.orders) {
      hops.push_back(hop(order.source, order.site));
      trees->receive({++serial, order.site, "value", order.version, order.ticket}, {});
    }
    return hops;
  }

  // As the paper writes it: how far the value must rise or fall.
  [[nodiscard]] std::string text(const Condition& condition) const {
    return name(condition.site) + "(+" + std::to_string(condition.high - version.position) + "," +
           std::to_string(condition.low - version.position) + ")";
  }

  [[nodiscard]] std::vector<std::string> list_of(SiteId site) const {
    std::vector<std::string> list;
    for (const Condition& condition : trees->item("value").lists().list_of(site)) list.push_back(text(condition));
    return list;
  }

  static std::string name(SiteId site) { return site == kOrigin ? "O" : std::string(1, static_cast<char>(site)); }
  static std::string hop(SiteId from, SiteId to) { return name(from) + ">" + name(to); }

  void spread_five() {
    update_to(5);
    for (int rounds = 0; !sent().empty(); ++rounds) ASSERT_LT(rounds, 100);
  }

  std::unique_ptr<Coordinator> trees;
  Version version{1, 0};
  std::uint64_t serial = 0;
  std::vector<std::string> controls;
};

TEST_F(PaperExample, AnUpdateFromZeroToFiveGoesStepByStepAsInFigureFour) {
  build(Routing::through);
  EXPECT_THAT(list_of(kOrigin), ElementsAre("A(+2,-2)", "F(+23,-23)"));
  EXPECT_THAT(list_of('A'), ElementsAre("B(+4,-4)", "C(+12,-12)"));
  EXPECT_THAT(list_of('B'), ElementsAre("D(+7,-7)", "E(+10,-10)"));

  update_to(5);
  // Step 1: the origin sends to A, and F's condition moves by 5.
  EXPECT_THAT(sent(), ElementsAre("O>A"));
  EXPECT_THAT(list_of(kOrigin), ElementsAre("A(+2,-2)", "F(+18,-28)"));
  // Step 2: A sends to its equal tree and to B, but not to C.
  EXPECT_THAT(sent(), UnorderedElementsAre("A>a", "A>B"));
  // Step 3: B stops, and names D, whose condition is nearer than its own. E's is not.
  EXPECT_THAT(sent(), IsEmpty());
  EXPECT_THAT(list_of('B'), ElementsAre("D(+2,-12)", "E(+5,-15)"));
  // Step 4: A notes D below B, and has nothing to tell the origin.
  EXPECT_THAT(controls, ElementsAre("B>A D(+2,-12)"));
  EXPECT_THAT(list_of('A'), ElementsAre("B(+4,-4)", "D(+2,-12)", "C(+7,-17)"));
}

TEST_F(PaperExample, ThePaperThenMakesBRelayAnUpdateThatOnlyDWants) {
  build(Routing::through);
  spread_five();
  update_to(7);
  EXPECT_THAT(sent(), ElementsAre("O>A"));
  EXPECT_THAT(sent(), UnorderedElementsAre("A>a", "A>B"));
  EXPECT_THAT(sent(), ElementsAre("B>D"));
  EXPECT_THAT(sent(), IsEmpty());
}

TEST_F(PaperExample, WeRouteThatUpdateAroundB) {
  build(Routing::around);
  spread_five();
  EXPECT_THAT(controls, ElementsAre("B>A D(+2,-12)"));
  update_to(7);
  EXPECT_THAT(sent(), ElementsAre("O>A"));
  EXPECT_THAT(sent(), UnorderedElementsAre("A>a", "A>D"));
  EXPECT_THAT(sent(), IsEmpty());
  EXPECT_THAT(list_of('A'), testing::Contains("B(+2,-6)"));
}

TEST_F(PaperExample, TheDistanceIsSignedSoAFallUndoesARise) {
  build(Routing::around);
  spread_five();
  update_to(3);  // 5 up and 2 down is 7 in all, which would be D's threshold
  EXPECT_THAT(sent(), ElementsAre("O>A"));
  EXPECT_THAT(sent(), ElementsAre("A>a"));
  EXPECT_THAT(sent(), IsEmpty());
  update_to(-7);
  EXPECT_THAT(sent(), ElementsAre("O>A"));
  EXPECT_THAT(sent(), UnorderedElementsAre("A>a", "A>B"));
  EXPECT_THAT(sent(), ElementsAre("B>D"));
}

}  // namespace
}  // namespace airpatch::fanout::test
