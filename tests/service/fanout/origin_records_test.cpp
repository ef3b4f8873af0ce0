#include "service/fanout/origin_records.h"

#include "common/limits.h"
#include "tests/support/files.h"

namespace airpatch::fanout::test {
namespace {

using airpatch::test::read_file;
using airpatch::test::Scratch;

class Warnings : public Observer {
 public:
  void warned(const std::string& message) override { heard.push_back(message); }
  std::vector<std::string> heard;
};

class OriginRecordsTest : public testing::Test {
 protected:
  Scratch scratch;
  Warnings warnings;
  const std::string path = scratch.path("sites.db");
};

TEST_F(OriginRecordsTest, FormatOneStillOpens) {
  scratch.write("sites.db", read_file(AIRPATCH_SOURCE_DIR "/tests/fixtures/fanout-sites-v1.db"));
  OriginRecords records(path, warnings);
  const SiteRecord site = records.take_stored_sites().at(0);
  EXPECT_EQ(site.name, "north");
  EXPECT_EQ(site.threshold, 1000);
  const FileRecord& record = records.files().at("news");
  ASSERT_EQ(record.history.size(), 2);
  EXPECT_EQ(record.live().content.bytes, 6);
  EXPECT_EQ(record.live().version.urgent_number, record.live().version.number);
  EXPECT_EQ(records.advance("other", {}, 1).live().version.number, 3);
  EXPECT_THAT(warnings.heard, testing::IsEmpty());
}

TEST_F(OriginRecordsTest, BytesThatReturnAreTheLaterVersionAndTheOldestAreForgotten) {
  const std::string name = "caf\xE9";
  const auto content = [](std::uint64_t number) { return VersionId{number == 500 ? 400 : number, {}}; };
  {
    OriginRecords records(path, warnings);
    for (std::uint64_t number = 1; number <= limits::kMaxRememberedVersions + 1; ++number) {
      records.advance(name, content(number), 10);
      records.save(name, false);
    }
  }
  const OriginRecords records(path, warnings);
  const FileRecord& record = records.files().at(name);
  EXPECT_EQ(record.version_of(content(1)).number, 0);
  EXPECT_EQ(record.version_of(content(2)).position, 20);
  EXPECT_EQ(record.version_of(content(400)).number, 500);
}

TEST_F(OriginRecordsTest, AReturnToAnEarlierVersionTakesBackThoseSince) {
  OriginRecords records(path, warnings);
  const VersionId earlier{1, {}};
  const VersionId pushed{2, {}};
  for (const VersionId& content : {earlier, pushed}) records.advance("news", content, 1);
  const FileRecord& record = records.advance("news", earlier, 1);
  EXPECT_TRUE(record.has_taken_back(pushed));
  EXPECT_FALSE(record.has_taken_back(earlier));
}

TEST_F(OriginRecordsTest, ADamagedFileCostsOneWarningAndIsLeftAsItIs) {
  const Bytes rubbish = airpatch::test::random_bytes(5000, 1);
  scratch.write("sites.db", rubbish);
  OriginRecords records(path, warnings);
  records.advance("news", {}, 1);
  records.save("news", true);
  EXPECT_THAT(warnings.heard, testing::ElementsAre(testing::HasSubstr("sites.db")));
  EXPECT_TRUE(scratch.read("sites.db") == rubbish);
}

}  // namespace
}  // namespace airpatch::fanout::test
