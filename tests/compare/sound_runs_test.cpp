#include "compare/sound_runs.h"

#include <random>

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"
#include "tests/support/seed.h"

namespace airpatch::test {
namespace {

constexpr std::size_t kSampleBytes = 6;
constexpr std::size_t kPictureBytes = 300;

// At 29.97, as a writer divides them.
std::size_t sound_bytes_before(std::size_t frame) { return ((frame * 8008) + 2) / 5 * kSampleBytes; }

// Each shot is a frame of picture, and the samples that it has as that frame of a recording. Shots 20 to 29 are silent.
Bytes programme_at_29_97(const std::vector<unsigned>& shots) {
  ByteWriter sound;
  for (const unsigned shot : shots) {
    const std::size_t length = sound_bytes_before(shot + 1) - sound_bytes_before(shot);
    sound.raw(shot / 10 == 2 ? Bytes(length) : random_bytes(length, ~shot));
  }
  ByteWriter out;
  out.raw(header_partition());
  for (std::size_t frame = 0; frame < shots.size(); ++frame) {
    const ByteView rest = sound.view().subspan(sound_bytes_before(frame));
    const std::size_t length = sound_bytes_before(frame + 1) - sound_bytes_before(frame);
    out.raw(klv(essence_key(kPictureTrack), random_bytes(kPictureBytes, shots[frame])));
    out.raw(klv(essence_key(kSoundTrack), frame + 1 == shots.size() ? rest : rest.first(length)));
  }
  return out.take();
}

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
    const auto fetch = [&](std::span<const ByteRange> ranges) {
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
