#include "transfer/bases/base_index.h"

#include <numeric>

#include "tests/support/files.h"

namespace airpatch::test {
namespace {

class IndexOfBases : public testing::Test {
 protected:
  static std::vector<std::string> holders(BaseIndex& index, const std::vector<SampleKey>& keys) {
    std::vector<std::string> paths;
    for (const BaseCandidate& candidate : index.find(keys)) paths.push_back(candidate.path);
    return paths;
  }
  static FileIdentity of_size(std::uint64_t size) {
    FileIdentity identity;
    identity.size = size;
    return identity;
  }

  const Scratch scratch;
  const std::string path = scratch.path("bases.db");
  RecordingMonitor monitor;
};

TEST_F(IndexOfBases, SurvivesARestartAndForgetsWhatAFileHeldBefore) {
  {
    BaseIndex index(path, monitor);
    index.put("a", of_size(1), std::vector<SampleKey>{1, 2});
    index.put("b", of_size(2), std::vector<SampleKey>{2, 3});
    index.put("a", of_size(3), std::vector<SampleKey>{2, 4});
  }
  BaseIndex index(path, monitor);
  EXPECT_THAT(holders(index, {1}), testing::IsEmpty());
  EXPECT_THAT(holders(index, {2}), testing::ElementsAre("a", "b"));
  EXPECT_TRUE(index.holds("a", of_size(3)));
  EXPECT_FALSE(index.holds("a", of_size(1)));
  index.remove("b");
  EXPECT_THAT(holders(index, {2, 3}), testing::ElementsAre("a"));
  EXPECT_THAT(monitor.notes, testing::IsEmpty());
}

TEST_F(IndexOfBases, StartsAgainWhenItsFileIsDamagedOrDeleted) {
  scratch.write("bases.db", random_bytes(20'000, 1));
  BaseIndex index(path, monitor);
  EXPECT_TRUE(index.was_emptied());
  index.put("a", {}, std::vector<SampleKey>{1});
  std::filesystem::remove(path);
  index.tidy();
  EXPECT_TRUE(index.was_emptied());
  index.put("b", {}, std::vector<SampleKey>{1});
  EXPECT_THAT(holders(index, {1}), testing::ElementsAre("b"));
  EXPECT_TRUE(scratch.exists("bases.db"));
}

TEST_F(IndexOfBases, ASecondServerOfTheSameFolderKeepsItsOwnInMemory) {
  BaseIndex first(path, monitor);
  first.put("a", {}, std::vector<SampleKey>{1});
  BaseIndex second(path, monitor);
  second.put("b", {}, std::vector<SampleKey>{1});
  EXPECT_THAT(holders(first, {1}), testing::ElementsAre("a"));
  EXPECT_THAT(holders(second, {1}), testing::ElementsAre("b"));
  EXPECT_THAT(monitor.notes, testing::ElementsAre(testing::HasSubstr("kept in memory")));
}

TEST_F(IndexOfBases, GivesBackTheSpaceOfRemovedFiles) {
  BaseIndex index(path, monitor);
  std::vector<SampleKey> samples(20'000);
  std::iota(samples.begin(), samples.end(), SampleKey{1} << 40);
  index.put("a", {}, samples);
  index.tidy();
  const std::uintmax_t full = std::filesystem::file_size(path);
  index.remove("a");
  index.tidy();
  EXPECT_LT(std::filesystem::file_size(path), full / 4);
}

TEST_F(IndexOfBases, FormatOneOpens) {
  std::filesystem::copy_file(AIRPATCH_SOURCE_DIR "/tests/fixtures/bases-v1.db", path);
  BaseIndex index(path, monitor);
  EXPECT_THAT(index.files(), testing::ElementsAre("today/news.bin"));
  const IndexedFile news = scratch.indexed("news.bin", random_bytes(300'000, 1));
  EXPECT_THAT(holders(index, samples_of(news.manifest())), testing::ElementsAre("today/news.bin"));
}

}  // namespace
}  // namespace airpatch::test
