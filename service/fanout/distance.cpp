#include "service/fanout/distance.h"

#include <algorithm>
#include <optional>

#include "transfer/patch/planner.h"
#include "transfer/store/local/history.h"
#include "transfer/store/local/state_folder.h"

namespace airpatch::fanout {
namespace {

std::optional<Sidecar> sidecar_of(const VersionId& version, const File* file) {
  if (file == nullptr) return std::nullopt;
  try {
    Sidecar sidecar = Sidecar::load(*file);
    if (VersionId::of(sidecar.manifest()) == version) return sidecar;
    return std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

std::optional<std::uint64_t> by_reverse_patches(const VersionId& before, const Location& media, const Manifest& now) {
  const auto state = find_state_folder(media);
  if (!state) return std::nullopt;
  std::uint64_t changed = 0;
  for (const StoredPatch& patch : previous_versions(*state, now)) {
    // It copies what the two versions share. The rest of the later one is what was new.
    const PatchHeader& header = patch.header;
    changed += header.base.bytes - std::min(header.base.bytes, header.result.bytes - header.literal_bytes);
    if (header.result == before) return changed;
  }
  return std::nullopt;
}

}  // namespace

std::shared_ptr<const File> hold_sidecar(const Location& media, const SidecarStore& store) {
  try {
    const Location stored = store.location_for(media);
    auto file = stored.directory.find_file(stored.name);
    return file ? std::make_shared<const File>(std::move(*file)) : nullptr;
  } catch (const Error&) {
    return nullptr;
  }
}

std::vector<VersionId> way_back_of(const Location& media) {
  std::vector<VersionId> versions;
  try {
    const auto state = find_state_folder(media);
    if (!state) return versions;
    for (const std::string& name : numbered_names(*state, state_file::kPreviousPrefix)) {
      if (const auto patch = find_stored_patch(*state, name)) versions.push_back(patch->header.result);
    }
  } catch (const Error&) {
    return versions;  // no rollback gets past that patch either
  }
  return versions;
}

std::uint64_t changed_bytes_since(const VersionId& before, const File* old_sidecar, const Location& media,
                                  const IndexedFile& now, const IndexOptions& indexing, Monitor& monitor) {
  if (before == VersionId::of(now.manifest())) return 0;
  const auto old = sidecar_of(before, old_sidecar);
  if (!old) {
    return by_reverse_patches(before, media, now.manifest())
        .value_or(std::max(before.bytes, now.manifest().file_bytes()));
  }
  if (old->manifest().grid() == now.manifest().grid()) return make_plan(*old, now.sidecar).literal_bytes();
  IndexOptions on_old_grid = indexing.on(old->manifest().grid());
  on_old_grid.save = false;
  return make_plan(*old, open_indexed(media, on_old_grid, monitor).sidecar).literal_bytes();
}

}  // namespace airpatch::fanout
