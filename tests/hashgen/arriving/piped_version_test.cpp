#include "hashgen/arriving/piped_version.h"

#include <unistd.h>

#include <atomic>

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {
namespace {

// Writes its bytes to a pipe in uneven pieces, and then closes it.
class Exporter {
 public:
  explicit Exporter(ByteView bytes) {
    std::array<int, 2> ends{};
    EXPECT_EQ(::pipe(ends.data()), 0);
    output = Descriptor(ends[0]);
    thread_ = std::jthread([this, bytes, input = Descriptor(ends[1])] {
      for (std::size_t piece = 1; written < bytes.size(); piece = (piece * 7 % 300'007) + 1) {
        written +=
            static_cast<std::size_t>(::write(input.get(), &bytes[written], std::min(piece, bytes.size() - written)));
      }
    });
  }

  Descriptor output;
  std::atomic<std::size_t> written{0};

 private:
  std::jthread thread_;
};

void expect_the_index_of_a_file(ByteView bytes) {
  const Exporter exporter(bytes);
  PipedVersion piped(exporter.output.get(), "pipe", quiet());
  piped.release(~std::uint64_t{0});
  piped.await_whole();
  const Scratch scratch;
  const Sidecar truth = scratch.indexed("file", bytes).sidecar;
  EXPECT_TRUE(std::ranges::equal(piped.manifest().spans(), truth.manifest().spans()));
  EXPECT_EQ(piped.manifest().programme(), truth.manifest().programme());
  EXPECT_TRUE(std::ranges::equal(piped.index().blocks(), truth.blocks()));
}

TEST(PipedVersion, GetsTheIndexThatAFileOfItsBytesWould) {
  for (const Bytes& bytes : {Bytes(), Bytes{1}, random_bytes(5 * kMiB, 1), programme_of(seeds(0, 300))}) {
    expect_the_index_of_a_file(bytes);
  }
}

TEST(PipedVersion, ReadsTheTimelinesOfOtherWriters) {
  const auto folder = shared_data("mxf");
  if (!folder) GTEST_SKIP() << "../shared is absent";
  for (const auto& entry : std::filesystem::directory_iterator(*folder)) {
    if (!entry.is_regular_file()) continue;
    SCOPED_TRACE(entry.path());
    expect_the_index_of_a_file(read_file(entry.path()));
  }
}

TEST(PipedVersion, HoldsOnlyWhatHasNotBeenReleased) {
  const Bytes bytes = random_bytes(48 * kMiB, 1);
  const Exporter exporter(bytes);
  PipedVersion piped(exporter.output.get(), "pipe", quiet());
  piped.await(24 * kMiB);
  std::this_thread::sleep_for(std::chrono::milliseconds(200));
  EXPECT_LT(exporter.written, 32 * kMiB);
  EXPECT_TRUE(
      std::ranges::equal(piped.content().read_clipped(1000, 5 * kMiB), std::span(bytes).subspan(1000, 5 * kMiB)));

  while (!piped.is_whole()) {
    piped.release(piped.manifest().file_bytes());
    piped.await(piped.manifest().file_bytes() + 1);
  }
  EXPECT_EQ(error_from([&] { std::ignore = piped.content().read_clipped(1000, 1); }).kind(), ErrorKind::disk);
}

}  // namespace
}  // namespace airpatch::test
