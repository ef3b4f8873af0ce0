#include "transfer/store/local/folder_small_files.h"

#include <fcntl.h>

#include "common/disk.h"
#include "hashgen/memory_index.h"
#include "hashgen/sidecar_header.h"
#include "transfer/store/local/new_files.h"
#include "transfer/store/local/recovery.h"

namespace airpatch {
namespace {

bool sidecar_is_of(const Location& stored, const FileIdentity& identity, const Grid& grid) {
  try {
    const auto file = stored.directory.find_file(stored.name);
    if (!file) return false;
    const SidecarHeader header = read_sidecar_header(*file);
    return header.identity == identity && header.grid == grid;
  } catch (const Error&) {
    return false;
  }
}

}  // namespace

// The folder is looked up again now and then, in case another program has moved it.
Location FolderSmallFiles::locate(const std::string& path, bool make_folders) {
  const std::size_t name_at = path.rfind('/') + 1;
  if (folder_ && ++folder_uses_ < limits::kMaxBatchFiles && path.compare(0, name_at, folder_path_) == 0) {
    require_unreserved(path);
    return {*folder_, path.substr(name_at)};
  }
  Location media = root_.locate(path, make_folders);
  folder_ = media.directory;
  folder_path_ = path.substr(0, name_at);
  folder_uses_ = 0;
  return media;
}

std::optional<SmallFile> FolderSmallFiles::read(const std::string& path) {
  std::optional<Location> media;
  try {
    media = locate(path);
  } catch (const Error& error) {
    if (error.cause() != ENOENT) throw;
    return std::nullopt;
  }
  recover_if_needed(*media, monitor_);
  const auto file = media->directory.find_file(media->name);
  if (!file) return std::nullopt;
  SmallFile small{{}, FileIdentity::of(file->status())};
  if (small.identity.size >= limits::kSmallFileBytes) return small;
  small.content = file->read({0, small.identity.size});
  file->require_unchanged(small.identity);
  return small;
}

// A sidecar is written only once its file is durable. One without may have come by other means, or just before a kill.
bool FolderSmallFiles::vouch_for(const std::string& path, const FileIdentity& identity, const Manifest& manifest) {
  const Location media = locate(path);
  if (sidecar_is_of(root_.indexing.store.location_for(media), identity, manifest.grid())) return true;
  media.open().sync();
  media.directory.sync();
  return open_indexed(media, root_.indexing.on(manifest.grid()), monitor_).sidecar.identity() == identity;
}

void FolderSmallFiles::disown(const std::string& path, const VersionId& version) {
  const Location media = locate(path);
  const auto identity = media.directory.identity_of(media.name);
  if (!identity || identity->size != version.bytes) return;
  const auto sidecar = load_fresh_sidecar(root_.indexing.store.location_for(media), *identity, {});
  if (!sidecar || VersionId::of(sidecar->manifest()) != version) return;
  IndexOptions afresh = root_.indexing.on(sidecar->manifest().grid());
  afresh.force = true;
  open_indexed(media, afresh, monitor_);
}

std::vector<Creation> FolderSmallFiles::create(std::span<const NewFile> files) {
  folder_.reset();
  std::vector<Creation> creations = create_together(files, [&](const std::string& path) { return locate(path, true); });
  for (std::size_t index = 0; index < files.size(); ++index) {
    if (!creations[index].created) continue;
    last_created_ = creations[index].created;
    try {
      write_sidecar(files[index], *last_created_);
    } catch (const Error& error) {
      if (std::exchange(has_warned_of_sidecars_, true)) continue;
      monitor_.note(std::string("the sidecar was not saved: ") + error.what());
    }
  }
  return creations;
}

// Straight under its name, since a reader takes half a sidecar for none. The indexer deals with whatever has the name.
void FolderSmallFiles::write_sidecar(const NewFile& file, const FileIdentity& identity) {
  const Location media = locate(file.path);
  const Location stored = root_.indexing.store.location_for(media);
  File sidecar(
      Descriptor(disk().open(stored.directory.descriptor(), stored.name.c_str(), O_WRONLY | O_CREAT | O_EXCL, 0666)),
      stored.label());
  if (sidecar.descriptor() < 0) {
    IndexOptions afresh = root_.indexing.on(file.manifest->grid());
    afresh.force = true;
    if (const auto unsaved = open_indexed(media, afresh, monitor_).unsaved) throw Error(*unsaved);
    return;
  }
  try {
    sidecar.write(0, encode_sidecar(*file.manifest, file.blocks, identity));
  } catch (const Error&) {
    stored.directory.try_remove(stored.name);
    throw;
  }
}

void FolderSmallFiles::make_folder(const std::string& path) { std::ignore = root_.locate(path + "/any", true); }

void FolderSmallFiles::settle() {
  if (last_created_) wait_for_next_tick(*last_created_);
}

}  // namespace airpatch
