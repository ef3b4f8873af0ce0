#include <algorithm>
#include <filesystem>

#include "companions/catalog/index/keyword_index.h"
#include "companions/catalog/index/package_name.h"
#include "companions/catalog/index/words.h"
#include "companions/catalog/limits.h"
#include "tests/support/files.h"

namespace airpatch::catalog {
namespace {

using namespace std::string_view_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

bool finds(std::string_view query, std::string_view text) {
  return std::ranges::includes(in_canonical_order(keywords_in(text)), keywords_for_query(query));
}

TEST(Words, AreSplitAtPunctuationAndUnderscoresAndMatchWhole) {
  for (const char* query : {"osaka", "news evening", "2026 mxf", "EP12", "evening-osaka", "l'été"}) {
    EXPECT_TRUE(finds(query, "2026/Osaka_evening.news(ep12) l’été.mxf")) << query;
  }
  for (const char* query : {"osak", "ep", "osaka morning", "ete"}) {
    EXPECT_FALSE(finds(query, "2026/Osaka_evening.news(ep12) l’été.mxf")) << query;
  }
}

TEST(Words, IgnoreCaseWidthAndComposition) {
  for (const auto& [a, b] : {std::pair("ＮＨＫ７", "nhk7"),
                             {"Straße", "STRASSE"},
                             {"café", "CAFE\u0301"},
                             {"ﾆｭｰｽ", "ニュース"},
                             {"ｶﾞｲﾄﾞ", "カ\u3099イト\u3099"},
                             {"ΟΔΟΣ", "οδος"},
                             {"İSTANBUL", "istanbul"},
                             {"DİYARBAKIR", "Diyarbakır"},
                             {"News™", "news"}}) {
    EXPECT_TRUE(finds(a, b) && finds(b, a)) << a;
  }
}

TEST(Words, AnyPartOfJapaneseTextIsFoundAndSoAreItsWordsInAnyOrder) {
  const std::string_view title = "大阪府の夕方ニュース𠮷野家特集";
  std::vector<std::size_t> starts{title.size()};
  for (std::size_t at = 0; at < title.size(); ++at) {
    if ((title[at] & 0xC0) != 0x80) starts.push_back(at);
  }
  for (const std::size_t from : starts) {
    for (const std::size_t to : starts) EXPECT_TRUE(to <= from || finds(title.substr(from, to - from), title));
  }
  for (const char* query : {"大阪ニュース", "ニュース　大阪", "特集・夕方", "NHK 7"}) {
    EXPECT_TRUE(finds(query, "NHK" + std::string(title) + "7")) << query;
  }
  for (const char* query : {"東京", "大阪 天気", "野方", "スーパー"}) EXPECT_FALSE(finds(query, title)) << query;
}

TEST(Words, AQueryNeedsAWordAndHasALimit) {
  EXPECT_THAT(test::error_from([] { keywords_for_query(" _-?"); }).what(), HasSubstr("no word"));
  std::string query;
  for (std::size_t word = 0; word < limits::kMaxQueryKeywords; ++word) query += std::to_string(word) + " same ";
  EXPECT_THAT(test::error_from([&] { keywords_for_query(query); }).what(), HasSubstr("limit of 64"));
  EXPECT_EQ(keywords_for_query("b a B"), keywords_for_query("a b"));
}

TEST(Words, AKeywordFileMayBeSavedInAnyUsualEncoding) {
  for (const std::string_view saved :
       {"大阪\r\ntv"sv, "\xEF\xBB\xBF大阪,tv"sv, "\xFF\xFE\x27\x59\x2A\x96 \0t\0v\0"sv, "\x59\x27\x96\x2A\0 \0t\0v"sv,
        "\x27\x59\x2A\x96\n\0t\0v\0"sv, "\x91\xE5\x8D\xE3 tv"sv, "\xC2\xE7\xBA\xE5 tv"sv, "大阪 tv\0"sv,
        "大阪 \x81 tv"sv}) {
    EXPECT_TRUE(finds("tv 大阪", readings_of_file(saved))) << testing::PrintToString(saved);
  }
  // UTF-16LE without a mark, where the wide spaces and 一 hold more zeros than the line end does.
  EXPECT_TRUE(finds("大阪 一", readings_of_file("\x27\x59\x2A\x96\0\x30\0\x4E\0\x30\r\0\n\0"sv)));
  EXPECT_TRUE(finds("café zürich", readings_of_file("Z\xFCrich caf\xE9")));
}

Shelf shelf_with(const std::vector<std::string>& paths) {
  std::vector<Posting> postings{{5, "before", 1}};
  for (const std::string& path : paths) postings.push_back({7, path, path.size()});
  postings.push_back({9, "after", 1});
  return build_shelf(postings);
}

TEST(Shelf, TenThousandFilesFitInBoundedBatchesOfWhichOneMoreFileChangesFew) {
  std::vector<std::string> paths;
  paths.reserve(10'001);
  for (int n = 10'000; n < 20'000; ++n) paths.push_back("news/evening_" + std::to_string(n) + ".mxf");
  paths.back().append(text_of(test::random_bytes(limits::kMaxPathBytes - paths.back().size(), 1)));
  const Shelf shelf = shelf_with(paths);
  EXPECT_LT(shelf.head.size(), 4 * kKiB);
  EXPECT_EQ(read_head(shelf.head).size(), shelf.batches.size());
  for (const Batch& batch : shelf.batches) EXPECT_LE(batch.bytes.size(), limits::kMaxBatchBytes);
  Entries files;
  append_files(shelf.batches, 7, 1, files);
  EXPECT_TRUE(std::ranges::equal(files, paths, {}, &Entry::path));

  paths.insert(paths.begin() + 100, paths[99] + "2");
  const Shelf next = shelf_with(paths);
  EXPECT_NE(next.stamp, shelf.stamp);
  const auto is_new = [&](const Batch& batch) { return std::ranges::count(shelf.batches, batch.id, &Batch::id) == 0; };
  EXPECT_LE(std::ranges::count_if(next.batches, is_new), 3);
}

TEST(Shelf, ASmallOneIsAllInItsHead) {
  Entries files;
  append_files(read_head(shelf_with({"a"}).head), 7, 3, files);
  EXPECT_THAT(files, ElementsAre(Entry{3, "a", 1}));
}

class Scanning : public testing::Test {
 protected:
  std::vector<std::string> paths_with(std::string_view word) {
    Entries files;
    append_files(index.scan()->shelves[shelf_of(keyword_of(word))]->batches, keyword_of(word), 0, files);
    std::vector<std::string> paths;
    for (const Entry& file : files) paths.push_back(file.path + ":" + std::to_string(file.bytes));
    return paths;
  }

  test::Scratch scratch;
  test::RecordingMonitor monitor;
  KeywordIndex index{scratch.path(), monitor};
};

TEST_F(Scanning, FollowsFilesAndTheirKeywordsAsTheyComeChangeAndGo) {
  EXPECT_THAT(paths_with("news"), IsEmpty());
  scratch.write("day/news.mxf", Bytes(3));
  EXPECT_TRUE(index.saw_changes());
  EXPECT_THAT(paths_with("day"), ElementsAre("day/news.mxf:3"));
  const auto unchanged = index.scan();
  EXPECT_EQ(index.scan(), unchanged);
  scratch.write("day/news.mxf", Bytes(5));
  scratch.write("day/news.mxf.keywords", bytes_of("flood"));
  EXPECT_THAT(paths_with("flood"), ElementsAre("day/news.mxf:5"));
  scratch.write("day/news.mxf.keywords", bytes_of("storm"));
  EXPECT_THAT(paths_with("flood"), IsEmpty());
  std::filesystem::rename(scratch.path("day"), scratch.path("night"));
  EXPECT_THAT(paths_with("storm"), ElementsAre("night/news.mxf:5"));
  EXPECT_THAT(paths_with("day"), IsEmpty());
  std::filesystem::remove(scratch.path("night/news.mxf"));
  EXPECT_EQ(index.scan()->stamps(), Stamps());
  EXPECT_THAT(monitor.notes, IsEmpty());
}

TEST_F(Scanning, ListsNeitherLinksNorAirpatchsOwnOrTemporaryFiles) {
  for (const char* name :
       {"news", "news.blocks", "news.keywords", ".airpatch/news/staged", ".airpatch-news", "news.part"}) {
    scratch.write(name, {});
  }
  std::filesystem::create_symlink("news", scratch.path("news-link"));
  EXPECT_THAT(paths_with("news"), ElementsAre("news:0"));
}

TEST_F(Scanning, KeywordsPastTheLimitsAreDroppedWithOneNoteAndTheNameStays) {
  std::string many;
  for (int word = 0; word < 2000; ++word) many += "w" + std::to_string(word) + "\n";
  for (const char* name : {"many", "huge"}) scratch.write(name, {});
  scratch.write("many.keywords", bytes_of(many));
  scratch.write("huge.keywords", Bytes(limits::kMaxKeywordFileBytes + 1, 'a'));
  for (const char* word : {"many", "w1022", "huge"}) EXPECT_EQ(paths_with(word).size(), 1U) << word;
  EXPECT_THAT(paths_with("w1023"), IsEmpty());
  EXPECT_THAT(monitor.notes, ElementsAre(HasSubstr("huge.keywords: it is past the limit"), HasSubstr("first 1024")));
}

TEST_F(Scanning, ARootThatHasGoneIsAnOmissionUntilItIsBack) {
  scratch.write("news", {});
  EXPECT_EQ(index.scan()->omission, "");
  std::filesystem::remove_all(scratch.path());
  EXPECT_EQ(index.scan()->omission, "it cannot read its folder");
  scratch.write("news", Bytes(1));
  EXPECT_THAT(paths_with("news"), ElementsAre("news:1"));
  EXPECT_EQ(index.scan()->omission, "");
}

TEST(PackageName, IsReadFromOtherWritersFilesAndNeverFromBeyondACutOne) {
  const auto folder = test::shared_data("mxf");
  if (!folder) GTEST_SKIP() << "../shared/data is absent";
  const test::Scratch scratch;
  int named = 0;
  for (const auto& entry : std::filesystem::directory_iterator(*folder)) {
    if (!entry.is_regular_file()) continue;
    const std::string names = read_package_names(Location::of(entry.path()).open());
    named += names.empty() ? 0 : 1;
    const Bytes bytes = test::read_file(entry.path());
    for (const std::size_t length : {16U, 20U, 56U, 60U, 140U}) {
      EXPECT_EQ(read_package_names(scratch.write("cut", ByteView(bytes).first(length)).open()), "") << entry.path();
    }
  }
  EXPECT_GE(named, 3);
}

}  // namespace
}  // namespace airpatch::catalog
