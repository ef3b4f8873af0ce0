#include "transfer/store/local/package_state.h"

#include <cerrno>
#include <filesystem>

#include "common/permissions.h"
#include "common/reserved_names.h"

namespace airpatch {
namespace {

std::string mark_for(const PackageMember& member) {
  return state_file::kMarkPrefix + std::to_string(split_relative_path(member.path).size());
}

}  // namespace

std::string label_of_folder(const Directory& folder) {
  const std::string label = folder.label_of("");
  return label.empty() ? "/" : label;
}

std::vector<Directory> readable_folders_above(const Directory& folder) {
  std::vector<Directory> folders;
  std::filesystem::path place = folder.real_path();
  while (place != place.parent_path() && folders.size() < limits::kMaxPathDepth) {
    place = place.parent_path();
    try {
      folders.push_back(Directory::open(place));
    } catch (const Error&) {
      continue;
    }
  }
  return folders;
}

PackageStage stage_of_package(const Directory& folder) {
  const auto state = find_state_folder(package_of(folder));
  if (!state) return PackageStage::idle;
  // Listed, since a network mount may remember that a name was missing.
  PackageStage stage = PackageStage::idle;
  for (const DirectoryEntry& entry : state->list()) {
    if (entry.name == state_file::kDecided) return PackageStage::decided;
    if (entry.name == state_file::kPreparing) stage = PackageStage::preparing;
  }
  return stage;
}

void save_package_record(const StateLock& package, const std::string& new_name, const PackageRecord& record) {
  const Directory& folder = package.media().directory;
  const Bytes bytes = encode_package_record(record, label_of_folder(folder));
  try {
    File draft = package.create(state_file::kDraft);
    share_like(folder, draft);
    draft.write(0, bytes);
    draft.sync();
    package.folder().rename(state_file::kDraft, package.folder(), new_name);
  } catch (const Error&) {
    package.tidy_away(state_file::kDraft);
    throw;
  }
  package.sync();
}

void mark_member(const StateLock& state, const PackageMember& member) {
  std::ignore = state.folder().make_file(mark_for(member), 0666);
  state.sync();
}

void unmark_member(const StateLock& state) {
  // Nobody comes back to an unmarked file, so what was done to it must be durable first.
  state.folder().sync();
  for (const std::string& mark : numbered_names(state.folder(), state_file::kMarkPrefix)) state.folder().remove(mark);
}

std::optional<Directory> marking_package(const Location& media) {
  const auto state = find_state_folder(media);
  if (!state) return std::nullopt;
  const std::vector<std::string> marks = numbered_names(*state, state_file::kMarkPrefix);
  if (marks.empty()) return std::nullopt;
  const std::uint64_t parts = number_in_name(marks.front(), state_file::kMarkPrefix);
  if (parts == 1 || parts > limits::kMaxPathDepth) return media.directory;
  std::filesystem::path place = media.directory.real_path();
  std::filesystem::path label = media.directory.label_of("");
  for (std::uint64_t part = 1; part < parts; ++part) {
    place = place.parent_path();
    label /= "..";
  }
  label = label.lexically_normal();
  return Directory::open(place, label == "." ? "" : label);
}

std::optional<Location> find_member(const Directory& folder, const std::string& path) {
  try {
    return Location::beneath(folder, path, false);
  } catch (const Error& error) {
    if (error.cause() != ENOENT && error.cause() != ENOTDIR) throw;
    return std::nullopt;
  }
}

std::optional<Location> find_marked_member(const Directory& folder, const PackageMember& member) {
  auto media = find_member(folder, member.path);
  const auto state = media ? find_state_folder(*media) : std::nullopt;
  if (!state || numbered_names(*state, state_file::kMarkPrefix) != std::vector{mark_for(member)}) return std::nullopt;
  return media;
}

Location prepared_version_of(const Location& media) {
  return {media.directory, std::string(kTemporaryPrefix) + "next-" + xxh128(bytes_of(media.name)).hex()};
}

void drop_prepared(const StateLock& state) {
  const Location prepared = prepared_version_of(state.media());
  if (prepared.directory.type_of(prepared.name) != EntryType::missing) {
    prepared.directory.remove(prepared.name);
    prepared.directory.sync();
  }
  for (const DirectoryEntry& entry : state.folder().list()) {
    const bool is_sidecar = is_reserved_file_name(entry.name);
    if (is_sidecar || entry.name == state_file::kPreparedUndo || entry.name == state_file::kUndo ||
        entry.name == state_file::kClone) {
      state.folder().remove(entry.name);
    }
  }
  unmark_member(state);
}

}  // namespace airpatch
