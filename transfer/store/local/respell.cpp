#include "transfer/store/local/respell.h"

#include <fmt/core.h>

#include <filesystem>
#include <set>

#include "common/reserved_names.h"
#include "common/spelling.h"
#include "common/text.h"
#include "transfer/store/local/state_folder.h"

namespace airpatch {
namespace {

bool has_state(const Location& media, const std::string& name) {
  const auto folder = find_state_folder(media);
  return folder && folder->type_of(name) != EntryType::missing;
}

// A file may so far be only staged, or be waiting for recovery to put it back.
bool is_there(const Location& media) {
  return media.directory.type_of(media.name) != EntryType::missing || has_state(media, state_file::kStaged) ||
         has_state(media, state_file::kReady);
}

}  // namespace

Location respell(const Location& media, Monitor& monitor) {
  if (is_ascii(media.name) || is_there(media)) return media;
  std::set<std::string> found;
  for (const auto& folder :
       {std::optional(media.directory), media.directory.find_directory(std::string(kStateFolder))}) {
    if (!folder) continue;
    for (const std::string& name : other_spellings(*folder, media.name)) {
      if (is_there({media.directory, name})) found.insert(name);
    }
  }
  if (found.size() > 1) {
    monitor.note(fmt::format("{}: {} names here are other Unicode spellings of this one, so it is taken as typed",
                             printable(media.label()), found.size()));
  }
  if (found.size() != 1) return media;
  monitor.note(fmt::format("{}: using the existing name {}, which is the same in another Unicode spelling (NFC or NFD)",
                           printable(media.label()), percent_encode(*found.begin())));
  return {media.directory, *found.begin()};
}

std::string respell(const Directory& root, const std::string& path, Monitor& monitor) {
  if (is_ascii(path)) return path;
  std::string spelt;
  std::optional<Directory> folder = root;
  try {
    for (std::string& part : split_relative_path(path)) {
      if (folder) part = respell({*folder, part}, monitor).name;
      folder = folder && folder->type_of(part) == EntryType::directory ? folder->find_directory(part) : std::nullopt;
      spelt += part + "/";
    }
  } catch (const Error&) {
    return path;
  }
  if (!path.ends_with('/')) spelt.pop_back();
  return spelt;
}

bool has_twin(const Location& source, const std::string& path) {
  std::filesystem::path here = source.real_path();
  for (std::filesystem::path there = path; !is_ascii(there.string()) && there.filename() == here.filename();
       there = there.parent_path(), here = here.parent_path()) {
    try {
      if (!other_spellings(Directory::open(here.parent_path()), here.filename()).empty()) return true;
    } catch (const Error&) {
      return false;  // a folder above the source that this user may not list
    }
  }
  return false;
}

bool SpellingIndex::has_other(const std::string& path) {
  if (is_ascii(path)) return false;
  std::string folder;
  for (const std::filesystem::path& part : std::filesystem::path(path)) {
    const std::string& name = part.native();
    if (!is_ascii(name)) {
      const auto [first, end] = names_in(folder).equal_range(decomposed_form(name));
      if (std::any_of(first, end, [&](const auto& found) { return found.second != name; })) return true;
    }
    folder += name + "/";
  }
  return false;
}

const SpellingIndex::Names& SpellingIndex::names_in(const std::string& folder) {
  const auto [known, is_new] = folders_.try_emplace(folder);
  if (!is_new) return known->second;
  try {
    const Directory media = Location::beneath(root_, folder + "any", false).directory;
    for (const auto& listed : {std::optional(media), media.find_directory(std::string(kStateFolder))}) {
      if (!listed) continue;
      for (const DirectoryEntry& entry : listed->list()) {
        if (!is_ascii(entry.name)) known->second.emplace(decomposed_form(entry.name), entry.name);
      }
    }
  } catch (const Error&) {
    return known->second;  // whoever uses the path meets the same fault, or makes the folder
  }
  return known->second;
}

}  // namespace airpatch
