#include "tests/support/patching.h"

#include "hashgen/sidecar_writer.h"
#include "transfer/patch/diff.h"

namespace airpatch::test {

void write_patch(const Scratch& scratch, const std::string& name, ByteView before, ByteView after,
                 const GridRequest& grid) {
  const Scratch work;
  const IndexedFile new_version = work.indexed("new", after, grid);
  const IndexedFile old_version = work.indexed("old", before, GridRequest::exactly(new_version.manifest().grid()));
  write_diff(old_version.sidecar, &old_version.file, new_version, scratch.at(name), quiet());
}

Outcome apply_patch(const Location& patch, const Location& media, const UpdateOptions& options, Monitor& monitor) {
  PatchSource source(patch.open());
  return LiveFile(media, {}, monitor).apply(source, options);
}

void damage_silently(const Location& media, std::uint64_t offset) {
  const Sidecar sidecar = open_indexed(media, {}, quiet()).sidecar;
  File file = media.open(Access::write);
  file.write(offset, Bytes{static_cast<std::uint8_t>(~file.read({offset, 1})[0])});
  SidecarWriter writer(SidecarStore().location_for(media));
  writer.put(0, sidecar.blocks());
  writer.finish(sidecar.shared_manifest(), file.identity());
}

bool has_true_sidecar(const Location& media) {
  const IndexedFile stored = open_indexed(media, {}, quiet());
  IndexOptions again = IndexOptions{}.on(stored.manifest().grid());
  again.force = true;
  again.save = false;
  const IndexedFile fresh = open_indexed(media, again, quiet());
  return !stored.was_read && std::ranges::equal(stored.manifest().spans(), fresh.manifest().spans()) &&
         std::ranges::equal(stored.sidecar.blocks(), fresh.sidecar.blocks()) &&
         stored.manifest().programme() == fresh.manifest().programme();
}

}  // namespace airpatch::test
