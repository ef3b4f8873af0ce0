#include "hashgen/regrid.h"

#include "tests/support/files.h"
#include "tests/support/klv_builder.h"

namespace airpatch::test {
namespace {

// Whether the sidecar on one klv grid served on the other. Either way the result must be that of indexing afresh.
bool serves_on(GridKind to, ByteView bytes) {
  const Scratch scratch;
  const GridKind from = to == GridKind::klv ? GridKind::first_klv : GridKind::klv;
  scratch.indexed("stored", bytes, {from, {}});
  const IndexedFile opened = open_indexed(scratch.at("stored"), IndexOptions().on({to}), quiet());
  const IndexedFile afresh = scratch.indexed("afresh", bytes, {to, {}});
  EXPECT_EQ(opened.manifest().grid(), Grid{to});
  EXPECT_TRUE(std::ranges::equal(opened.manifest().spans(), afresh.manifest().spans()));
  EXPECT_TRUE(std::ranges::equal(opened.sidecar.blocks(), afresh.sidecar.blocks()));
  return !opened.was_read;
}

TEST(Regrid, AnOrdinaryProgrammeIsNotIndexedAgainEitherWay) {
  const Bytes programme = finished(programme_of(seeds(0, 9)));
  EXPECT_TRUE(serves_on(GridKind::klv, programme));
  EXPECT_TRUE(serves_on(GridKind::first_klv, programme));
}

TEST(Regrid, AFileThatALaterRuleCutsIsIndexedAgainEitherWay) {
  const Bytes programme = programme_of(seeds(0, 9));
  const Bytes packet = klv(avid_key(), Bytes(60, 1));
  const Bytes frame = join({Bytes{0, 0, 0, 100}, bytes_of("icpf"), Bytes(92, 1)});
  const Bytes clip = join({header_partition(), klv(essence_key(kPictureTrack), join({frame, frame}))});
  const Bytes footer = klv(partition_key(media::mxf::PartitionKind::footer), Bytes(88));
  for (const Bytes& file : {with_avid_key(programme), join({programme, packet}), join({programme, packet, programme}),
                            clip, join({clip, footer})}) {
    EXPECT_FALSE(serves_on(GridKind::klv, file));
    EXPECT_FALSE(serves_on(GridKind::first_klv, file));
  }
}

}  // namespace
}  // namespace airpatch::test
