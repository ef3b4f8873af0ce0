// The SmallFiles of a folder. It keeps open the folder that it last used, since files come folder by folder.
#pragma once

#include "transfer/store/local/respell.h"
#include "transfer/store/local/served_root.h"
#include "transfer/store/small_files.h"

namespace airpatch {

class FolderSmallFiles final : public SmallFiles {
 public:
  FolderSmallFiles(const ServedRoot& root, Monitor& monitor)
      : root_(root), monitor_(monitor), spellings_(root.folder) {}

  bool has_other_spelling(const std::string& path) override { return spellings_.has_other(path); }
  std::optional<SmallFile> read(const std::string& path) override;
  bool vouch_for(const std::string& path, const FileIdentity& identity, const Manifest& manifest) override;
  void disown(const std::string& path, const VersionId& version) override;
  std::vector<Creation> create(std::span<const NewFile> files) override;
  void make_folder(const std::string& path) override;
  void settle() override;

 private:
  Location locate(const std::string& path, bool make_folders = false);
  void write_sidecar(const NewFile& file, const FileIdentity& identity);

  const ServedRoot& root_;
  Monitor& monitor_;
  SpellingIndex spellings_;
  std::optional<Directory> folder_;
  std::string folder_path_;  // with its last slash
  std::size_t folder_uses_ = 0;
  std::optional<FileIdentity> last_created_;
  bool has_warned_of_sidecars_ = false;
};

}  // namespace airpatch
