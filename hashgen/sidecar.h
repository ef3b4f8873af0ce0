// A sidecar in memory, and where it is kept on disk. Both are values that never change, for any thread.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "common/directory.h"
#include "common/mapping.h"
#include "hashgen/manifest.h"

namespace airpatch {

// A checked sidecar: the manifest in memory, the block table mapped. Copies share both, and threads may share them.
class Sidecar {
 public:
  // Describes an empty file.
  Sidecar() : manifest_(std::make_shared<Manifest>()) {}
  Sidecar(std::shared_ptr<const Manifest> manifest, std::shared_ptr<const Mapping> mapping, FileIdentity identity)
      : manifest_(std::move(manifest)), mapping_(std::move(mapping)), identity_(identity) {}
  // Throws an input error if it is damaged.
  static Sidecar load(const File& file);

  // The same blocks, under a manifest with the same spans.
  [[nodiscard]] Sidecar with(std::shared_ptr<const Manifest> alike) const {
    return {std::move(alike), mapping_, identity_};
  }

  [[nodiscard]] const Manifest& manifest() const { return *manifest_; }
  [[nodiscard]] const std::shared_ptr<const Manifest>& shared_manifest() const { return manifest_; }
  [[nodiscard]] const FileIdentity& identity() const { return identity_; }
  [[nodiscard]] Digests blocks() const;
  [[nodiscard]] Digests blocks(BlockRange range) const { return blocks().subspan(range.first, range.count); }
  [[nodiscard]] std::uint64_t stored_bytes() const;
  // False if another program truncated the sidecar while it was in use, so that blocks() gave zeros.
  [[nodiscard]] bool intact() const { return !mapping_ || mapping_->intact(); }

 private:
  std::shared_ptr<const Manifest> manifest_;
  std::shared_ptr<const Mapping> mapping_;
  FileIdentity identity_;
};

// Where sidecars are kept: beside their files, or all in one folder for media that is read-only.
class SidecarStore {
 public:
  SidecarStore() = default;
  explicit SidecarStore(Directory folder) : folder_(std::move(folder)) {}

  [[nodiscard]] Location location_for(const Location& media) const;

 private:
  std::optional<Directory> folder_;
};

}  // namespace airpatch
