#include "media/mxf/packages.h"

#include <algorithm>
#include <map>

#include "common/limits.h"

namespace airpatch::media::mxf {
namespace {

std::optional<TrackKind> kind_of_definition(ByteView label) {
  if (label.size() != sizeof(Key)) return std::nullopt;
  const std::uint64_t item = big_endian(label.subspan(8, 4));
  if (item == 0x6F'3C'8C'E1) return TrackKind::picture;  // these two are from before SMPTE registered labels
  if (item == 0x78'E1'EB'E1) return TrackKind::sound;
  if (item != 0x01'03'02'02 || label[12] < 1 || label[12] > 3) return std::nullopt;
  return static_cast<TrackKind>(label[12] - 1);
}

std::vector<Component> components_of(SetGraph& graph, const PackageTrack& track) {
  std::vector<MetadataSet> sets = graph.children(track.segment, tag::kComponents);
  if (sets.empty() && track.segment.type != SetType::sequence) sets.push_back(track.segment);
  std::vector<Component> components;
  for (std::int64_t at = -track.origin; const MetadataSet& set : sets) {
    std::uint64_t duration = set.count(tag::kDuration);
    if (sets.size() == 1 && track.duration > 0 && (duration == 0 || track.duration < duration))
      duration = track.duration;
    components.push_back({set, at, duration});
    at += static_cast<std::int64_t>(duration);
  }
  return components;
}

Package package_of(SetGraph& graph, const LocalSet& package) {
  Package result{package, 0, 0, {}};
  for (const MetadataSet& set : graph.children(package, tag::kTracks)) {
    if (!set.ratio(tag::kEditRate).known() || result.tracks.size() == limits::kMaxTracks) continue;
    PackageTrack& track = result.tracks.emplace_back();
    track.segment = graph.child(set, tag::kSegment);
    track.id = set.number(tag::kTrackId);
    track.number = static_cast<std::uint32_t>(set.number(tag::kTrackNumber));
    track.kind = kind_of_definition(track.segment.field(tag::kDataDefinition));
    track.edit_rate = set.ratio(tag::kEditRate);
    track.origin = set.position(tag::kOrigin);
    track.duration = track.segment.count(tag::kDuration);
    track.components = components_of(graph, track);
  }
  return result;
}

}  // namespace

const PackageTrack* Package::lead_track() const {
  for (const TrackKind kind : {TrackKind::picture, TrackKind::sound, TrackKind::data}) {
    const auto found = std::ranges::find(tracks, std::optional(kind), &PackageTrack::kind);
    if (found != tracks.end()) return &*found;
  }
  return nullptr;
}

Packages read_packages(SetGraph& graph) {
  Packages packages;
  for (const MetadataSet& set : graph.all(SetType::material_package)) {
    (packages.material.set.empty() ? packages.material : packages.other_materials.emplace_back()) =
        package_of(graph, set);
  }
  std::map<std::string_view, LocalSet> links;  // by package
  for (const MetadataSet& link : graph.all(SetType::container_data)) {
    links.emplace(text_of(link.field(tag::kLinkedPackageId)), link);
  }
  if (links.empty()) {
    for (const PackageTrack& track : packages.material.tracks) {
      for (const Component& clip : track.components) links.emplace(clip.source_package(), LocalSet());
    }
  }
  for (const MetadataSet& set : graph.all(SetType::source_package)) {
    Package package = package_of(graph, set);
    const auto link = links.find(package.id());
    if (link != links.end()) {
      package.body_sid = link->second.number(tag::kBodySid);
      package.index_sid = link->second.number(tag::kIndexSid);
    }
    (link == links.end() ? packages.earlier_sources : packages.files).push_back(std::move(package));
  }
  return packages;
}

}  // namespace airpatch::media::mxf
