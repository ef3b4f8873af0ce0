#include <algorithm>
#include <random>

#include "bench/catalog/memory_network.h"
#include "tests/support/files.h"
#include "tests/support/seed.h"

namespace airpatch::catalog {
namespace {

using namespace simulation;

// File n has keyword k if k divides n.
Entries multiples_of(const Conjunction& keywords, std::uint64_t files = 720) {
  Entries entries;
  for (std::uint64_t file = 1; file <= files; ++file) {
    if (std::ranges::all_of(keywords, [&](Keyword keyword) { return file % keyword == 0; }))
      entries.push_back({file, "f"});
  }
  return entries;
}

MemoryNetwork divisor_network(CacheSize size = {}, Sending sending = Sending::differences) {
  Lists lists;
  for (Keyword keyword = 1; keyword <= 16; ++keyword)
    lists[keyword] = std::make_shared<Entries>(multiples_of({keyword}));
  return {lists, 21, size, sending};
}

SearchCost cost_of(MemoryNetwork& network, NodeId peer, const Conjunction& query, Method method = kAsBuilt) {
  SearchCost cost;
  EXPECT_EQ(*network.search_at(peer, query, method, cost), multiples_of(query));
  return cost;
}

void spread_filters(MemoryNetwork& network) {
  for (int hop = 0; hop < 4; ++hop) network.exchange_filters();
}

TEST(Search, FiltersSaveTheLookupsOfConjunctionsThatNobodyHasCached) {
  for (const auto& [method, lookups] : {std::pair(kNoCache, 4U), {kResultCaches, 10U}, {kWithFilters, 4U}}) {
    MemoryNetwork network = divisor_network();
    EXPECT_EQ(cost_of(network, 0, {2, 3, 4, 5}, method).lookups, lookups);
  }
}

TEST(Search, ACachedResultCostsItsHolderNoLookupAndAnyOtherPeerOne) {
  MemoryNetwork network = divisor_network();
  cost_of(network, 20, {2, 3, 5});
  EXPECT_EQ(cost_of(network, 20, {2, 3, 5}).lookups, 0U);
  spread_filters(network);
  const SearchCost far = cost_of(network, 5, {2, 3, 5});
  EXPECT_EQ(far.lookups, 1U);
  EXPECT_EQ(far.entries, 24U);
}

TEST(Search, TheFirstKeywordsLookupFindsAResultThatTheFiltersHaveNotHeardOf) {
  MemoryNetwork network = divisor_network();
  cost_of(network, 20, {2, 5});
  const SearchCost cost = cost_of(network, 5, {2, 3, 5});
  EXPECT_EQ(cost.lookups, 2U);
  EXPECT_EQ(cost.entries, 72U + 240U);
}

TEST(Search, ALongQueryIsCachedInBinsOfSixAtEachStepOfTheirFilling) {
  MemoryNetwork network = divisor_network();
  cost_of(network, 0, {1, 2, 3, 4, 5, 6, 8, 9, 10});
  for (const Conjunction& cached : {Conjunction{1, 2}, {1, 2, 3, 4, 5, 6}, {8, 9}, {8, 9, 10}}) {
    EXPECT_EQ(cost_of(network, 0, cached).lookups, 0U);
  }
  EXPECT_EQ(cost_of(network, 0, {1, 2, 3, 4, 5, 6, 8}).lookups, 1U);
  EXPECT_EQ(cost_of(network, 0, {6, 8}).lookups, 2U);
}

TEST(Search, StopsOnceNoFileIsLeft) {
  MemoryNetwork network = divisor_network();
  EXPECT_EQ(cost_of(network, 0, {7, 11, 13, 14, 15}).lookups, 3U);
  EXPECT_EQ(cost_of(network, 0, {999, 1000}).lookups, 1U);
}

TEST(Search, ADeadHolderCostsALookupAndNoResult) {
  MemoryNetwork network = divisor_network();
  cost_of(network, 20, {2, 3});
  spread_filters(network);
  network.kill(20);
  const SearchCost cost = cost_of(network, 5, {2, 3});
  EXPECT_EQ(cost.lookups, 3U);
  EXPECT_EQ(cost.holder_requests, 1U);
}

TEST(Search, AgreesWithAScanWhileListsChangeHoldersDieAndFiltersAreLate) {
  std::mt19937_64 random(test::seed_of(1));
  MemoryNetwork network = divisor_network({300, 8});
  std::map<Keyword, std::uint64_t> files;  // how many each keyword's list was made from
  SearchCost cost;
  for (int round = 0; round < 1500; ++round) {
    if (const Keyword keyword = 1 + (random() % 12); round % 50 == 49) {
      network.replace_list(keyword, multiples_of({keyword}, files[keyword] = 300 + (random() % 420)));
    }
    if (round % 300 == 299) network.kill(random() % 21);
    if (round % 60 == 0) network.exchange_filters();
    std::vector<Keyword> keywords(1 + (random() % 9));
    std::uint64_t least = 720;
    for (Keyword& keyword : keywords) {
      keyword = 1 + (random() % 12);
      if (files.contains(keyword)) least = std::min(least, files[keyword]);
    }
    const Conjunction query = in_canonical_order(keywords);
    ASSERT_EQ(*network.search_at(random() % 21, query, kAsBuilt, cost), multiples_of(query, least)) << round;
  }
  EXPECT_GT(cost.cache_hits, 300U);
}

class CountingRegistrar : public Registrar {
 public:
  void add(const Conjunction& /*key*/, const Conjunction& /*conjunction*/, std::uint64_t /*version*/) override {
    ++standing;
  }
  void withdraw(const Conjunction& /*key*/, const Conjunction& /*conjunction*/) override { --standing; }
  int standing = 0;
};

TEST(ResultCache, EvictsTheLeastRecentlyUsedWithItsRegistrationsAndItsBits) {
  CountingRegistrar registrar;
  ResultCache cache(registrar, {10, 100});
  const auto store = [&](Keyword keyword, std::size_t entries) {
    cache.store({{1, keyword}, {1}, 7, std::make_shared<Entries>(entries)});
  };
  store(2, 4);
  store(3, 4);
  EXPECT_TRUE(cache.find({1, 2}, 7));
  EXPECT_FALSE(cache.find({1, 2}, 8));
  store(4, 4);
  store(5, 11);
  for (const Keyword keyword : {2U, 3U, 4U, 5U}) {
    EXPECT_EQ(cache.find({1, keyword}, 7) != nullptr, keyword % 2 == 0);
    EXPECT_EQ(cache.filter().may_hold(key_of({1, keyword})), keyword % 2 == 0);
  }
  EXPECT_EQ(registrar.standing, 4);
  cache.drop_stale([](const Conjunction&) { return 8; });
  EXPECT_EQ(registrar.standing, 0);
  EXPECT_TRUE(cache.filter() == BloomFilter());
}

TEST(BloomFilter, HoldsAllOfSixteenThousandKeysAndAboutOneInAHundredOthers) {
  BloomFilter filter;
  for (Keyword n = 0; n < 16'000; ++n) filter.add(key_of({0, n}));
  int claimed = 0;
  for (Keyword n = 0; n < 16'000; ++n) {
    ASSERT_TRUE(filter.may_hold(key_of({0, n})));
    claimed += filter.may_hold(key_of({1, n})) ? 1 : 0;
  }
  EXPECT_LT(claimed, 160);
}

TEST(FilterTree, EachWayOfSendingCostsWhatItShould) {
  std::map<Sending, std::pair<std::uint64_t, std::uint64_t>> bytes;  // with no news, and with one conjunction
  for (const Sending sending : {Sending::always, Sending::when_changed, Sending::differences}) {
    MemoryNetwork network = divisor_network({}, sending);
    spread_filters(network);
    bytes[sending].first = network.exchange_filters();
    cost_of(network, 20, {2, 3});
    bytes[sending].second = network.exchange_filters();
  }
  EXPECT_THAT(bytes[Sending::always], testing::Pair(40 * 20'001, 40 * 20'001));
  EXPECT_THAT(bytes[Sending::when_changed], testing::Pair(0, 20'001));
  EXPECT_THAT(bytes[Sending::differences], testing::Pair(0, testing::AllOf(testing::Gt(9), testing::Le(9 + (7 * 3)))));
}

TEST(FilterTree, ALostDifferenceIsNoticedAndMadeGood) {
  FilterTree sender;
  FilterTree receiver;
  sender.set_neighbours(std::array<NodeId, 1>{2});
  receiver.set_neighbours(std::array<NodeId, 1>{1});
  const auto update_for = [&](const Conjunction& cached) {
    BloomFilter filter;
    filter.add(key_of(cached));
    sender.set_own(filter);
    return sender.take_updates().at(0).bytes;
  };
  EXPECT_TRUE(receiver.receive(1, update_for({1, 2})));
  update_for({1, 3});
  EXPECT_FALSE(receiver.receive(1, update_for({1, 4})));
  sender.start_over(2);
  EXPECT_TRUE(receiver.receive(1, update_for({1, 4})));
  EXPECT_TRUE(receiver.may_be_cached_elsewhere({1, 4}));
  EXPECT_FALSE(receiver.may_be_cached_elsewhere({1, 2}));
  EXPECT_EQ(receiver.take_updates().at(0).bytes.size(), 1U) << "nothing goes back over the link that it came by";
  EXPECT_THROW(receiver.receive(1, Bytes{1, 0x80, 0xE2, 0x09}), Error) << "bit 160,000";
}

}  // namespace
}  // namespace airpatch::catalog
