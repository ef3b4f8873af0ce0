#include "compare/sound_runs.h"

#include <random>

#include "tests/support/drifting_sound.h"
#include "tests/support/files.h"
#include "tests/support/klv_builder.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

Readable counted(const Bytes& bytes, std::uint64_t& count) {
  return {bytes.size(), [&](std::uint64_t offset, MutableBytes into) {
            std::ranges::copy(ByteView(bytes).subspan(offset, into.size()), into.begin());
            count += into.size();
          }};
}

class SoundRuns : public testing::Test {
 protected:
  enum class AtHand : std::uint8_t { old_file, new_file, both };

  // The bytes of sound that no run covers. Every run must be true.
  std::uint64_t unmatched(const std::vector<unsigned>& old_shots, const std::vector<unsigned>& new_shots,
                          AtHand at_hand) {
    const Bytes before = programme_at_29_97(old_shots);
    const Bytes after = programme_at_29_97(new_shots);
    const Sidecar new_version = scratch.indexed("new", after).sidecar;
    const auto fetch = [&](std::span<const ByteRange> ranges, std::span<const Run> /*found*/) {
      ++fetches;
      ByteWriter out;
      for (const ByteRange& range : ranges) out.raw(ByteView(after).subspan(range.offset, range.length));
      return out.take();
    };
    const SoundAccess access{at_hand == AtHand::new_file ? Readable() : counted(before, bytes_read),
                             at_hand == AtHand::old_file ? Readable() : counted(after, bytes_read), fetch};
    const Comparison found =
        compare_sidecars(scratch.indexed("old", before).sidecar, new_version, std::nullopt, access);
    std::vector<bool> is_covered(after.size());
    for (std::uint64_t end = 0; const Run& run : found.runs) {
      EXPECT_GE(run.new_offset, std::exchange(end, run.new_end()));
      EXPECT_TRUE(std::ranges::equal(ByteView(before).subspan(run.old_offset, run.length),
                                     ByteView(after).subspan(run.new_offset, run.length)));
      std::fill_n(is_covered.begin() + static_cast<std::ptrdiff_t>(run.new_offset), run.length, true);
    }
    std::uint64_t bytes = 0;
    for (const PlacedSpan& span : new_version.manifest()) {
      for (std::uint64_t at = span.bytes.offset; span.track() == 2 && at < span.bytes.end(); ++at) {
        bytes += is_covered[at] ? 0 : 1;
      }
    }
    return bytes;
  }

  using Run = airpatch::Run;
  const Scratch scratch;
  std::uint64_t bytes_read = 0;
  unsigned fetches = 0;
};

TEST_F(SoundRuns, OnlyNewSamplesAreLeftAfterRandomEdits) {
  std::mt19937_64 dice(run_seed());
  for (int round = 0; round < 12; ++round) {
    std::vector<unsigned> shots = seeds(0, 60);
    std::uint64_t new_bytes = 0;
    // From the end, with two frames or more between the edits.
    for (std::ptrdiff_t at = 48; at > 0; at -= 12) {
      const auto first = shots.begin() + at - static_cast<std::ptrdiff_t>(dice() % 3);
      const auto count = static_cast<unsigned>(1 + (dice() % 4));
      if (const auto kind = dice() % 3; kind == 0) {
        shots.erase(first, first + count);
      } else if (kind == 1) {
        std::rotate(first, first + count + 1, first + 7);
      } else {
        const std::vector<unsigned> added = seeds(100 + static_cast<unsigned>(at), count);
        shots.insert(first, added.begin(), added.end());
        new_bytes += sound_bytes_before(added.back() + 1) - sound_bytes_before(added.front());
      }
    }
    const std::uint64_t edges = 12;
    for (const AtHand at_hand : {AtHand::old_file, AtHand::both}) {
      EXPECT_LE(unmatched(seeds(0, 60), shots, at_hand), new_bytes + (edges * 4 * kSampleBytes)) << round;
    }
    EXPECT_LE(std::exchange(fetches, 0), 1U);
    EXPECT_LE(unmatched(seeds(0, 60), shots, AtHand::new_file), new_bytes + (edges * sound_bytes_before(1))) << round;
  }
}

TEST_F(SoundRuns, SoundThatIsAllNewIsHardlyRead) {
  EXPECT_EQ(unmatched(seeds(100, 1000), seeds(2000, 999), AtHand::old_file), sound_bytes_before(999));
  EXPECT_LT(bytes_read, sound_bytes_before(1000) / 10);
  EXPECT_EQ(fetches, 0U);
}

}  // namespace
}  // namespace airpatch::test
