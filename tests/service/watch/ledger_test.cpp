#include "service/watch/ledger.h"

#include "common/reserved_names.h"
#include "tests/support/files.h"

namespace airpatch::watch {
namespace {

using ::testing::HasSubstr;

std::string refusal_of(const std::string& path) {
  return test::error_from([&] { const Ledger ledger(path); }).what();
}

TEST(Ledger, KeepsAnyNameAndAnyInodeAcrossARestart) {
  const test::Scratch scratch;
  const std::string name = "a/\xff'); DROP TABLE delivered;--";
  const Receipt receipt{{1, -2, 3, ~std::uint64_t{0}}, true};
  {
    Ledger ledger(scratch.path("l"));
    ledger.record(name, {});
    ledger.record(name, receipt);
    ledger.record("gone", {});
    ledger.forget("gone");
  }
  Ledger ledger(scratch.path("l"));
  EXPECT_EQ(ledger.find(name), receipt);
  EXPECT_THAT(ledger.paths(), ::testing::ElementsAre(name));
}

TEST(Ledger, FormatOneStillOpens) {
  const test::Scratch scratch;
  scratch.write("l", test::read_file(AIRPATCH_SOURCE_DIR "/tests/fixtures/watch-ledger-v1.db"));
  EXPECT_EQ(Ledger(scratch.path("l")).find("news/late.mxf"), (Receipt{{45'000'000'000, 1'000, 2'000, 77}, true}));
}

TEST(Ledger, RefusesANewerFormatAnotherDatabaseDamageAndASecondUser) {
  const test::Scratch scratch;
  {
    const Ledger first(scratch.path("newer"));
    EXPECT_THAT(refusal_of(scratch.path("newer")), HasSubstr("another watch"));
  }
  Database(scratch.path("newer")).exec("PRAGMA user_version = 2");
  EXPECT_THAT(refusal_of(scratch.path("newer")), HasSubstr("newer: has format 2"));
  Database(scratch.path("other")).exec("CREATE TABLE t (x)");
  EXPECT_THAT(refusal_of(scratch.path("other")), HasSubstr("other: is a database of another kind"));
  scratch.write("noise", test::random_bytes(5000, 1));
  EXPECT_THAT(refusal_of(scratch.path("noise")), HasSubstr("noise: is damaged"));
}

TEST(Ledger, EachFolderAndUrlHasItsOwnUnderAReservedName) {
  const test::Scratch one;
  const test::Scratch two;
  const auto path = [](const test::Scratch& folder, const char* url, const char* sidecars) {
    return std::filesystem::path(Ledger::path_for(Directory::open(folder.path()), Url::parse(url), sidecars));
  };
  EXPECT_TRUE(is_reserved_file_name(path(one, "airpatch://h:1/a", "").filename().string()));
  EXPECT_EQ(path(one, "airpatch://h:1/a", ""), path(one, "airpatch://h:1/a/", ""));
  EXPECT_NE(path(one, "airpatch://h:1/a", ""), path(one, "airpatch://h:1/b", ""));
  EXPECT_NE(path(one, "airpatch://h:1/a", "/s"), path(two, "airpatch://h:1/a", "/s"));
  EXPECT_EQ(path(one, "airpatch://h:1/a", "/s").parent_path(), "/s");
}

TEST(Database, ATransactionThatIsNotCommittedLeavesNothingAndMigrationKeepsRows) {
  const test::Scratch scratch;
  const std::vector<std::string_view> formats{"CREATE TABLE t (x)", "ALTER TABLE t ADD y DEFAULT 1.5"};
  Database database(scratch.path("d"));
  database.migrate(7, std::span(formats).first(1));
  database.run("INSERT INTO t VALUES (?)", std::string_view());
  {
    const Transaction dropped(database);
    database.run("INSERT INTO t VALUES (?)", nullptr);
  }
  database.migrate(7, formats);
  Statement row = database.prepare("SELECT x, y FROM t");
  ASSERT_TRUE(row.step());
  EXPECT_FALSE(row.is_null(0));
  EXPECT_EQ(row.real(1), 1.5);
  EXPECT_FALSE(row.step());
}

}  // namespace
}  // namespace airpatch::watch
