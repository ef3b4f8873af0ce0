// The packages of header metadata, with their tracks and what each track is made of. All of it borrows the graph's
// bytes.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "media/mxf/set_graph.h"
#include "media/programme.h"

namespace airpatch::media::mxf {

// Positions and lengths are in the edit units of their track.
struct Component : MetadataSet {
  std::int64_t at = 0;         // from its package's zero point, which lies at the track's origin
  std::uint64_t duration = 0;  // 0: empty, or unknown

  // These three are a source clip's.
  [[nodiscard]] std::string_view source_package() const { return text_of(field(tag::kSourcePackageId)); }
  [[nodiscard]] std::uint64_t source_track() const { return number(tag::kSourceTrackId); }
  [[nodiscard]] std::int64_t source_start() const { return position(tag::kStartPosition); }
};

struct PackageTrack {
  std::uint64_t id = 0;
  std::uint32_t number = 0;
  std::optional<TrackKind> kind;  // of its essence
  Ratio edit_rate;
  std::int64_t origin = 0;
  std::uint64_t duration = 0;
  MetadataSet segment;
  std::vector<Component> components;
};

struct Package {
  LocalSet set;
  std::uint64_t body_sid = 0;
  std::uint64_t index_sid = 0;
  std::vector<PackageTrack> tracks;

  [[nodiscard]] std::string_view id() const { return text_of(set.field(tag::kPackageId)); }
  // Its first picture track, or else its first of sound or of data. Null if it has none.
  [[nodiscard]] const PackageTrack* lead_track() const;
};

struct Packages {
  Package material;                      // the one that plays; empty if there is none
  std::vector<Package> other_materials;  // a player may offer these as well
  std::vector<Package> files;            // whose essence this file holds
  std::vector<Package> earlier_sources;  // such as tapes
};

Packages read_packages(SetGraph& graph);

}  // namespace airpatch::media::mxf
