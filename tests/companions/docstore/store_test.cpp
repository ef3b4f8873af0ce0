#include "companions/docstore/store.h"

#include <cerrno>
#include <thread>

#include "companions/docstore/check.h"
#include "companions/docstore/compact.h"
#include "companions/docstore/limits.h"
#include "companions/docstore/stats.h"
#include "companions/docstore/tables.h"
#include "tests/companions/docstore/pages.h"
#include "tests/support/files.h"

namespace airpatch::docs {
namespace {

using History = std::vector<std::string>;

class DocStore : public testing::Test {
 protected:
  void put_all(const std::string& id, std::span<const std::string> pages, const PutOptions& options = {}) {
    Transaction batch(database());
    for (const std::string& page : pages) store.put(id, bytes_of(page), options);
    batch.commit();
  }

  std::vector<std::string> problems() {
    std::vector<std::string> found;
    check(store, test::quiet(), [&](const std::string& problem) { found.push_back(problem); });
    return found;
  }

  void expect_holds(const std::string& id, const History& history) {
    ASSERT_EQ(store.newest(id).number + 1, history.size());
    EXPECT_EQ(text_of(store.get(id).content), history.back());
    for (std::size_t number = 0; number < history.size(); ++number) {
      ASSERT_EQ(text_of(store.get(id, number).content), history[number]) << number;
    }
    EXPECT_THAT(problems(), testing::IsEmpty());
  }

  std::vector<LogEntry> log(const std::string& id) { return store.log(id, 0, 100'000); }
  std::uint32_t longest_chain(const std::string& id) { return std::ranges::max(log(id), {}, &LogEntry::chain).chain; }
  std::ptrdiff_t whole_copies(const std::string& id) {
    return std::ranges::count(log(id), Form::whole, &LogEntry::form);
  }
  CompactReport compact_with(std::string_view preset) { return compact(store, Effort::preset(preset), test::quiet()); }
  Database& database() { return store.tables().database(); }

  test::Scratch scratch;
  Store store{scratch.path("store"), Store::Use::create};
};

TEST_F(DocStore, NoChainPassesTheBoundThroughPutsAndCompactions) {
  const History history = test::made_up_history(90, 1, "\n", 12);
  for (const std::uint32_t bound : {0U, 1U, 2U, 5U, 16U}) {
    const std::string id = std::to_string(bound);
    store.set_max_chain(bound);
    for (std::size_t done = 0; done < history.size(); done += 30) {
      put_all(id, std::span(history).subspan(done, 30));
      EXPECT_LE(longest_chain(id), bound);
      compact_with("quick");
      EXPECT_EQ(longest_chain(id), bound);
    }
    expect_holds(id, history);
  }
}

TEST_F(DocStore, SkipDeltasStandInForWholeCopies) {
  const History history = test::made_up_history(270, 2, "\n", 100);
  store.set_max_chain(16);
  put_all("a", history);
  EXPECT_LE(longest_chain("a"), 16);
  EXPECT_LE(whole_copies("a"), 3);  // plain chains would need 16
  compact_with("quick");
  EXPECT_EQ(whole_copies("a"), 1);
  EXPECT_EQ(log("a").back().form, Form::whole);
  expect_holds("a", history);
}

TEST_F(DocStore, AVersionThatSharesNothingWithTheNextStaysWhole) {
  const History history{std::string(text_of(test::random_bytes(3000, 1))), "", "x", std::string(5000, 'y')};
  put_all("a", history);
  EXPECT_EQ(whole_copies("a"), 4);
  compact_with("hard");
  expect_holds("a", history);
}

TEST_F(DocStore, AnIdenticalVersionIsReportedAndCostsNoData) {
  const History pages = test::made_up_history(2, 3);
  store.set_max_chain(2);
  store.put("a", bytes_of(pages[0]));
  const PutResult again = store.put("a", bytes_of(pages[0]));
  EXPECT_TRUE(again.identical && !again.stored && again.version.number == 0);

  const std::uint64_t data = gather_stats(store).all.stored_bytes;
  History history(20, pages[0]);
  put_all("a", std::span(history).subspan(1), {.keep_identical = true});
  EXPECT_EQ(gather_stats(store).all.stored_bytes, data);
  EXPECT_EQ(gather_stats(store).bytes, 20 * pages[0].size());
  history.insert(history.end(), {pages[1], pages[0]});
  put_all("a", std::span(history).last(2));
  compact_with("quick");
  expect_holds("a", history);
  EXPECT_EQ(std::ranges::count(log("a"), true, &LogEntry::identical), 19);
  EXPECT_EQ(store.find_content("a", xxh128(bytes_of(pages[1])))->number, 20);
}

TEST_F(DocStore, EachVersionIsFoundByItsTimeHoweverQuicklyTheyCame) {
  put_all("a", test::made_up_history(40, 4));
  for (const LogEntry& entry : log("a")) {
    const Time written = parse_time(format_rfc3339(entry.version.time), "time").last;
    EXPECT_EQ(store.version_at("a", written)->number, entry.version.number);
  }
  const Time first = store.version("a", 0).time;
  EXPECT_FALSE(store.version_at("a", first - std::chrono::milliseconds(1)));
  EXPECT_THROW(store.put("a", bytes_of("late"), {.time = first}), Error);
  EXPECT_EQ(store.newest("a").number, 39);
}

TEST_F(DocStore, IdsAreAnyBytesUpToTheLimit) {
  const std::vector<std::string> ids{std::string("\0", 1),
                                     "1",
                                     "1.0",
                                     "A",
                                     "a",
                                     std::string("a\0b", 3),
                                     "a%'\"/..",
                                     std::string(limits::kMaxIdBytes, 'z'),
                                     "\xFF"};
  for (const std::string& id : ids) store.put(id, bytes_of(id));
  std::vector<std::string> listed;
  for (auto next = store.list("", "", 1); !next.empty(); next = store.list("", listed.back(), 1)) {
    listed.push_back(next[0].id);
    EXPECT_EQ(text_of(store.get(next[0].id).content), next[0].id);
  }
  EXPECT_EQ(listed, ids);
  EXPECT_EQ(store.list("a", "", 10).size(), 3);
  EXPECT_THROW(store.put("", {}), Error);
  EXPECT_EQ(test::error_from([&] { store.put(ids[7] + "z", {}); }).cause(), ENAMETOOLONG);
  EXPECT_EQ(test::error_from([&] { store.put("a", Bytes(limits::kMaxDocumentBytes + 1)); }).cause(), EFBIG);
  EXPECT_EQ(test::error_from([&] { store.get("b"); }).cause(), ENOENT);
  EXPECT_EQ(test::error_from([&] { store.get("a", 1ULL << 32); }).cause(), ENOENT);
}

TEST_F(DocStore, CompactionShrinksTheFileAndHasNothingToDoTheSecondTime) {
  const History history = test::made_up_history(250, 5, "\n", 10);
  put_all("a", history);
  const std::uint64_t before = gather_stats(store).all.stored_bytes;
  const CompactReport report = compact_with("hard");
  EXPECT_LT(gather_stats(store).all.stored_bytes, before);
  EXPECT_LT(report.bytes_after, report.bytes_before);
  EXPECT_GT(database().query_integer("SELECT count(*) FROM packs"), 0);
  EXPECT_EQ(compact_with("hard").recoded, 0);
  expect_holds("a", history);
}

TEST_F(DocStore, AHistoryThatIsTooLargeToHoldWaitsOnDiskDuringCompaction) {
  History history;
  for (unsigned seed = 0; seed < 7; ++seed) {
    history.emplace_back(text_of(test::random_bytes(kMiB, seed)));
    history.push_back(history.back().substr(0, kMiB - 50'000) + std::to_string(seed));
  }
  put_all("a", history);
  EXPECT_EQ(compact_with("quick").recoded, 1);
  EXPECT_GT(database().query_integer("PRAGMA temp.page_count") * database().query_integer("PRAGMA temp.page_size"),
            kMiB);
  expect_holds("a", history);
}

TEST_F(DocStore, ADictionaryIsTrainedOnPagesThatShareMuchAndServesLaterPuts) {
  const auto page = [frame = test::made_up_history(1, 6)[0]](unsigned seed) {
    return History{frame + test::made_up_history(1, seed, "\n", 2)[0]};
  };
  Store reader(store.folder(), Store::Use::read);
  for (unsigned seed = 0; seed < 60; ++seed) put_all(std::to_string(seed), page(seed));
  const std::uint64_t before = gather_stats(store).all.stored_bytes;
  ASSERT_TRUE(compact_with("quick").trained);
  const Stats after = gather_stats(store);
  EXPECT_LT(after.all.stored_bytes + after.dictionary_bytes, before / 2);
  EXPECT_FALSE(compact_with("quick").trained);
  put_all("late", page(99));
  EXPECT_LT(log("late")[0].stored_bytes, before / 60 / 2);
  EXPECT_EQ(text_of(reader.get("late").content), page(99)[0]);
  expect_holds("7", page(7));

  database().exec("UPDATE dictionaries SET data = substr(data, 1, 100)");
  Store after_damage(store.folder(), Store::Use::write);
  EXPECT_EQ(test::error_from([&] { after_damage.get("7"); }).cause(), EBADMSG);
  after_damage.put("7", bytes_of(page(7)[0]));
  EXPECT_EQ(text_of(after_damage.get("7").content), page(7)[0]);
}

TEST_F(DocStore, PutsThatArriveDuringACompactionAreKept) {
  struct Intruder : Monitor {
    void check() override {
      if (next < history.size()) other->put("a", bytes_of(history[next++]));
    }
    History history = test::made_up_history(60, 7);
    std::size_t next = 35;
    std::optional<Store> other;
  } intruder;
  intruder.other.emplace(store.folder(), Store::Use::write);
  store.set_max_chain(6);
  put_all("a", std::span(intruder.history).first(intruder.next));
  compact(store, Effort::preset("balanced"), intruder);
  expect_holds("a", intruder.history);
  EXPECT_LE(longest_chain("a"), 6);
}

TEST_F(DocStore, WritersOfOneDocumentEachGetANumberOfTheirOwn) {
  History history(60);
  std::vector<std::jthread> writers;
  writers.reserve(3);
  for (unsigned seed = 0; seed < 3; ++seed) {
    writers.emplace_back([&, seed] {
      Store own(store.folder(), Store::Use::write);
      for (const std::string& page : test::made_up_history(20, seed)) {
        history.at(own.put("a", bytes_of(page)).version.number) = page;
      }
    });
  }
  writers.clear();
  expect_holds("a", history);
}

TEST_F(DocStore, AReaderNeitherWaitsForAWriterNorSeesItsUnfinishedWork) {
  const History history = test::made_up_history(2, 8);
  store.put("a", bytes_of(history[0]));
  Transaction writing(database());
  store.put("a", bytes_of(history[1]));
  Store reader(store.folder(), Store::Use::read);
  EXPECT_EQ(text_of(reader.get("a").content), history[0]);
  writing.commit();
  EXPECT_EQ(text_of(reader.get("a").content), history[1]);
}

TEST_F(DocStore, DamageIsNeverReturnedAndCostsOnlyWhatDependsOnIt) {
  const History history = test::made_up_history(7, 9);
  put_all("a", std::span(history).first(6));
  put_all("b", history);
  database().exec("UPDATE records SET digest = zeroblob(16) WHERE key = (1 << 32) + 2");
  EXPECT_EQ(test::error_from([&] { store.get("a", 1); }).cause(), EBADMSG);
  EXPECT_EQ(text_of(store.get("a", 3).content), history[3]);
  EXPECT_THAT(problems(), testing::AllOf(testing::SizeIs(3), testing::Each(testing::HasSubstr("'a' is damaged"))));
  const CompactReport report = compact_with("quick");
  EXPECT_EQ(report.damaged, 1);
  EXPECT_EQ(report.recoded, 1);

  database().exec("UPDATE documents SET data = x'00' WHERE key = 1");
  EXPECT_THROW(store.get("a"), Error);
  store.put("a", bytes_of(history[6]));
  EXPECT_EQ(text_of(store.get("a").content), history[6]);
}

TEST_F(DocStore, CheckFindsAnyFieldThatIsWrong) {
  put_all("a", test::made_up_history(4, 10));
  for (const char* damage :
       {"UPDATE records SET step = 0", "UPDATE records SET step = 9", "UPDATE records SET codec = 99",
        "UPDATE records SET bytes = 1 << 40", "UPDATE records SET data = NULL", "UPDATE documents SET dictionary = 5",
        "UPDATE documents SET number = -1", "UPDATE documents SET record = 2", "UPDATE documents SET height = 1",
        "UPDATE versions SET repeats = 1", "UPDATE versions SET time = -key", "DELETE FROM records",
        "DELETE FROM versions", "DELETE FROM documents"}) {
    const Transaction undone(database());
    database().exec(damage);
    EXPECT_THAT(problems(), testing::Not(testing::IsEmpty())) << damage;
  }
  EXPECT_THAT(problems(), testing::IsEmpty());
}

}  // namespace
}  // namespace airpatch::docs
