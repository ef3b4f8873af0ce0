#include "hashgen/arriving/recut.h"
#include "hashgen/index_builder.h"
#include "media/completeness.h"
#include "media/container.h"
#include "tests/media/mp4/movie_builder.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {
namespace {

const std::vector<Layout> kLayouts{{},
                                   {.has_movie_first = true},
                                   {.is_wide = true},
                                   {.has_movie_first = true, .is_wide = true, .size_bits = 16},
                                   {.fragments = Fragments::from_fragment},
                                   {.fragments = Fragments::from_base_offset},
                                   {.fragments = Fragments::end_to_end}};

std::vector<FakeTrack> ten_frames() {
  return {picture_track(seeds(0, 10)), pcm_track(seeds(0, 10)), timecode_track({{900'000, 10}})};
}

Bytes with_word(const Bytes& file, std::string_view type, std::size_t offset, std::uint64_t value) {
  return splice(file, body_of(file, type) + offset, 4, big_endian(value));
}

bool is_unfinished(ByteView file) { return is_cut_short(Readable::of(file), {"news.mov"}); }

class Mp4Cutting : public testing::Test {
 protected:
  Manifest index(ByteView file, const GridRequest& grid = {}) {
    return scratch.indexed("f" + std::to_string(++files_), file, grid).sidecar.manifest();
  }

  // The bytes of each span of a track.
  std::vector<Bytes> spans_of(const Bytes& file, std::uint32_t track) {
    const Manifest manifest = index(file);
    EXPECT_EQ(manifest.grid().kind, GridKind::mp4);
    std::vector<Bytes> found;
    for (const PlacedSpan& span : manifest) {
      if (span.track() == track) found.push_back(Readable::of(file).read_clipped(span.bytes.offset, span.length()));
    }
    return found;
  }

  static std::vector<Bytes> samples_of(const FakeTrack& track) {
    std::vector<Bytes> samples(track.samples.size());
    std::ranges::transform(track.samples, samples.begin(), &FakeSample::bytes);
    return samples;
  }

  Scratch scratch;

 private:
  int files_ = 0;
};

TEST_F(Mp4Cutting, EveryFrameIsASpanInEveryLayout) {
  const std::vector<FakeTrack> tracks = ten_frames();
  for (const Layout& layout : kLayouts) {
    const Bytes file = movie_of(tracks, layout);
    EXPECT_EQ(spans_of(file, 1), samples_of(tracks[0]));
    const media::Programme programme = index(file).programme();
    EXPECT_FALSE(programme.has_unlabelled_essence);
    EXPECT_EQ(programme.tracks.size(), 2);
    EXPECT_EQ(programme.duration, 10);
    EXPECT_EQ(programme.clock.timecode(3), "10:00:00:03");
  }
}

TEST_F(Mp4Cutting, ReadsCompactSizesOfEachWidth) {
  const FakeTrack track = picture_track(seeds(0, 9), 5);
  for (const std::uint32_t bits : {4, 8, 16}) {
    EXPECT_EQ(spans_of(movie_of({track}, {.size_bits = bits}), 1), samples_of(track));
  }
}

TEST_F(Mp4Cutting, TakesTheSizeOfOldSoundFromItsDescription) {
  const Bytes packets_of_64 = join({big_endian(64), big_endian(50), big_endian(100), big_endian(2)});
  const Bytes six_channels = join({Bytes(28), big_endian(18), big_endian(1)});
  const std::vector<std::pair<Bytes, std::size_t>> bytes_in_128_samples{
      {sound_description("twos", 0, 16), 512},
      {sound_description("raw ", 0, 8), 256},
      {sound_description("ulaw", 0, 16), 256},
      {sound_description("in24", 1, 16, Bytes(16)), 768},
      {sound_description("ima4", 0, 16), 136},
      {sound_description("QDM2", 1, 16, packets_of_64), 200},
      {sound_description("lpcm", 2, 16, six_channels), 2304}};
  for (const auto& [description, bytes] : bytes_in_128_samples) {
    const FakeTrack sound{"soun", 3200, description, {{random_bytes(bytes, 1), 128}, {random_bytes(bytes, 2), 128}}, 1};
    EXPECT_EQ(spans_of(movie_of({picture_track({1, 2}), sound}), 2), samples_of(sound));
  }
}

TEST_F(Mp4Cutting, PcmIsDividedAlikeWhateverItsChunks) {
  const Bytes samples = random_bytes(5000 * 4, 1);
  const auto part = [&](std::size_t first, std::size_t count) {
    return Readable::of(samples).read_clipped(first * 4, count * 4);
  };
  for (const std::uint32_t first_chunk : {100U, 4500U}) {
    FakeTrack sound = pcm_track({});
    sound.samples = {{part(0, first_chunk), first_chunk}, {part(first_chunk, 5000), 5000 - first_chunk}};
    EXPECT_EQ(spans_of(movie_of({sound}), 1), (std::vector{part(0, 2048), part(2048, 2048), part(4096, 904)}));
  }
}

TEST_F(Mp4Cutting, FindsSamplesPastFourGibibytes) {
  constexpr std::uint64_t kHole = 5 * 1024 * kMiB;
  const FakeTrack track = picture_track({1, 2});
  const Bytes written = movie_of({track}, {.is_wide = true, .unwritten_bytes = kHole});
  const std::size_t hole_at = body_of(written, "mdat") + 8;
  const Readable file{written.size() + kHole, [&](std::uint64_t offset, MutableBytes into) {
                        for (std::uint8_t& byte : into) {
                          const bool is_hole = offset >= hole_at && offset < hole_at + kHole;
                          byte = is_hole ? 0 : written[offset < hole_at ? offset : offset - kHole];
                          ++offset;
                        }
                      }};
  EXPECT_EQ(grid_for(file), GridKind::mp4);
  const auto finder = container_of(GridKind::mp4)->element_finder(file);
  std::vector<Bytes> found;
  for (std::uint64_t offset = 0; offset < file.size;) {
    const media::Element element = finder->next(file.read_clipped(offset, 16), false)->next;
    ASSERT_GT(element.bytes, 0);
    if (element.track != 0) found.push_back(file.read_clipped(offset, element.bytes));
    offset += element.bytes;
  }
  EXPECT_EQ(found, samples_of(track));
}

TEST_F(Mp4Cutting, AStreamIsCutLikeItsFileIfTheTablesComeFirst) {
  for (const Layout& layout : kLayouts) {
    const Bytes file = movie_of(ten_frames(), layout);
    const bool has_tables_first = layout.has_movie_first || layout.fragments != Fragments::none;
    ASSERT_EQ(grid_for_stream(file), has_tables_first ? std::optional(GridKind::mp4) : std::nullopt);
    if (!has_tables_first) continue;
    const auto cutter = make_cutter({GridKind::mp4});
    for (const Manifest manifest = index(file); const PlacedSpan& span : manifest) {
      const ByteView rest = ByteView(file).subspan(span.bytes.offset);
      std::optional<Cut> cut;
      for (std::size_t shown = 1; !cut; ++shown) cut = cutter->next(rest.first(shown), shown == rest.size());
      ASSERT_EQ(std::tuple(cut->length, cut->track, cut->edit_unit),
                std::tuple(span.length(), span.track(), span.edit_unit()));
    }
  }
}

TEST_F(Mp4Cutting, ADamagedFileFallsBackToTheContentGrid) {
  const Bytes file = movie_of(ten_frames());
  const Bytes movie_first = movie_of(ten_frames(), {.has_movie_first = true});
  for (const Bytes& damaged :
       {with_word(file, "stsz", 8, 0xFFFF'FFFF), with_word(file, "stsz", 8, 11), with_word(file, "stco", 4, 9),
        with_word(file, "stco", 8, 1 << 30), with_word(file, "stsc", 8, 0), with_word(file, "stsc", 16, 2),
        with_word(file, "stts", 4, 1000), with_word(file, "mdhd", 12, 0), with_word(file, "trak", 0, 1 << 20),
        with_word(file, "trak", 0, 3), with_word(file, "dref", 4, 0), with_word(file, "stsc", 20, 1000),
        Bytes(file.begin(), file.end() - 1), Bytes(movie_first.begin(), movie_first.end() - 1)}) {
    EXPECT_EQ(index(damaged).grid().kind, GridKind::content);
    // A peer may still ask for it on the grid of its own version.
    EXPECT_TRUE(index(damaged, {GridKind::mp4, {}}).programme().has_unlabelled_essence);
  }
}

TEST_F(Mp4Cutting, ClaimingBillionsOfSamplesCostsNothing) {
  FakeTrack track = picture_track({1});
  track.stated_size = 1;
  track.samples[0].duration = 0xFFFF'FFFF;
  const Bytes file = movie_of({track});
  EXPECT_EQ(index(file).grid().kind, GridKind::content);
  EXPECT_TRUE(index(file, {GridKind::mp4, {}}).programme().has_unlabelled_essence);
}

TEST_F(Mp4Cutting, RewrittenFramesAreHashedAgainAndRewrittenTablesAreNotTrusted) {
  const Bytes file = movie_of(ten_frames());
  const Manifest before = index(file);
  for (const PlacedSpan& span : before) {
    const Bytes after = splice(file, span.bytes.end() - 2, 2, Bytes{0xAB, 0xCD});
    const auto cut = recut(Readable::of(after), before, std::array{ByteRange{span.bytes.end() - 2, 2}}, quiet());
    ASSERT_EQ(cut.has_value(), span.track() != 0);
    if (!cut) continue;
    const auto revised = timed_manifest(before.grid(), {cut->spans, cut->programme}, Readable::of(after), "f");
    const Sidecar truth = scratch.indexed("after" + std::to_string(span.index), after).sidecar;
    EXPECT_TRUE(std::ranges::equal(revised->spans(), truth.manifest().spans()));
    EXPECT_EQ(revised->programme(), truth.manifest().programme());
    ASSERT_EQ(cut->hashed.size(), 1);
    EXPECT_TRUE(std::ranges::equal(cut->hashed[0].digests, truth.blocks({cut->hashed[0].first, span.blocks.count})));
  }
}

TEST(Mp4Ending, AFileThatStopsAtAnyByteIsUnfinished) {
  for (const Layout& layout : kLayouts) {
    const Bytes file = movie_of({picture_track(seeds(0, 6), 20)}, layout);
    EXPECT_FALSE(is_unfinished(file));
    for (std::size_t size = 0; size < file.size(); ++size)
      ASSERT_TRUE(is_unfinished(std::span(file).first(size))) << size;
  }
}

TEST(Mp4Ending, FragmentsWithoutAnEndIndexMustBeAsLongAsPromised) {
  const Layout layout{.fragments = Fragments::from_fragment, .has_end_index = false, .promised_milliseconds = 2000};
  EXPECT_FALSE(is_unfinished(movie_of({picture_track(seeds(0, 50))}, layout)));
  EXPECT_TRUE(is_unfinished(movie_of({picture_track(seeds(0, 40))}, layout)));
}

TEST(Mp4Ending, SpaceThatWasNeverWrittenCountsAgainstIt) {
  Bytes file = movie_of(ten_frames(), {.has_movie_first = true});
  std::fill(file.end() - 2000, file.end(), 0);
  EXPECT_TRUE(is_unfinished(file));
}

TEST(Mp4Ending, TrailingBytesStillImagesAndTextAreFinished) {
  EXPECT_FALSE(is_unfinished(join({movie_of(ten_frames()), random_bytes(100, 1)})));
  EXPECT_FALSE(
      is_unfinished(join({box("ftyp", {bytes_of("heic")}), box("meta", {Bytes(20)}), box("mdat", {Bytes(9)})})));
  for (const std::string_view text : {"The free press", "The wide shot", "The mdat box"}) {
    EXPECT_FALSE(is_unfinished(bytes_of(text)));
  }
}

}  // namespace
}  // namespace airpatch::test
