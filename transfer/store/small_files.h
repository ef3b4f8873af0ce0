// A store's way of handling many small files at little cost each. It takes no lock, so it never changes a version that
// is there: that is for a LockedFile. It is for one thread and one transfer, and borrows its store and its monitor.
// Paths are from the store's root, in their normal form, and are refused as Store::find() refuses them.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/error.h"
#include "hashgen/manifest.h"
#include "transfer/patch/patch_header.h"

namespace airpatch {

struct SmallFile {
  Bytes content;
  FileIdentity identity;
};

struct NewFile {
  std::string path;
  ByteView content;
  std::shared_ptr<const Manifest> manifest;
  std::vector<Digest> blocks;
  std::optional<std::int64_t> mtime_ns;
};

// With neither, nothing has happened, and the file needs its lock.
struct Creation {
  std::optional<FileIdentity> created;
  std::optional<Error> error;
};

class SmallFiles {
 public:
  SmallFiles() = default;
  SmallFiles(const SmallFiles&) = delete;
  SmallFiles& operator=(const SmallFiles&) = delete;
  virtual ~SmallFiles() = default;

  // Whether the path, or a folder on the way, is also there in another Unicode spelling.
  virtual bool has_other_spelling(const std::string& path) = 0;
  // The live version; nothing if there is none. The content is left out unless the file is small.
  virtual std::optional<SmallFile> read(const std::string& path) = 0;
  // For a file that read() has found to be this version: sees to it that it is durable and has its sidecar. False if
  // it has changed meanwhile.
  virtual bool vouch_for(const std::string& path, const FileIdentity& identity, const Manifest& manifest) = 0;
  // For one that is not `version`: indexes it again if its sidecar says that it is, as after damage.
  virtual void disown(const std::string& path, const VersionId& version) = 0;

  // Gives proven files the names that nothing has yet, durably and with their sidecars.
  virtual std::vector<Creation> create(std::span<const NewFile> files) = 0;
  virtual void make_folder(const std::string& path) = 0;
  // Returns once any later write to the created files will show in their identities.
  virtual void settle() = 0;
};

}  // namespace airpatch
