#include "media/mxf/faults.h"

#include <algorithm>
#include <array>
#include <initializer_list>
#include <span>
#include <string_view>
#include <vector>

#include "common/digest.h"
#include "common/encoding.h"
#include "media/mxf/set_graph.h"

namespace airpatch::media::mxf {
namespace {

constexpr std::uint16_t kContentStorage = 0x3B03;
constexpr std::uint16_t kPackages = 0x1901;
constexpr std::uint16_t kContainers = 0x1902;

// The types of set that a reference may lead to, each as byte 14 of its key.
constexpr std::array kStorageTypes{0x18};
constexpr std::array kPackageTypes{0x36, 0x37};
constexpr std::array kContainerTypes{0x23};
constexpr std::array kTrackTypes{0x39, 0x3A, 0x3B};
constexpr std::array kSegmentTypes{0x09, 0x0F, 0x11, 0x14, 0x41};
constexpr std::array kDescriptorTypes{0x25, 0x27, 0x28, 0x29, 0x2E, 0x42, 0x43, 0x44, 0x47,
                                      0x48, 0x4A, 0x51, 0x5B, 0x5C, 0x5E, 0x64, 0x7B};

// Timecode, descriptive metadata, picture, sound or data.
bool is_registered_definition(ByteView label) {
  if (label.size() != sizeof(Key) || big_endian(label.first(7)) != 0x06'0E'2B'34'04'01'01) return false;
  constexpr std::uint64_t kCommon = 0x01'03'02'00'00'00'00'00;
  const std::uint64_t item = big_endian(label.last(8)) ^ kCommon;
  return std::ranges::any_of(std::initializer_list<std::uint64_t>{0x101, 0x110, 0x201, 0x202, 0x203},
                             [&](std::uint64_t known) { return item == known << 24; });
}

class LinkChecker {
 public:
  explicit LinkChecker(ByteView bytes) : graph_(bytes) {}

  Faults check() {
    faults_.note_unless(graph_.has_sound_primer(), 0);
    const std::vector<MetadataSet>& prefaces = graph_.all(SetType::preface);
    const MetadataSet storage = child(prefaces.empty() ? MetadataSet() : prefaces[0], kContentStorage, kStorageTypes);
    faults_.note_unless(!graph_.all(SetType::material_package).empty(), kPackages, 4);
    std::size_t packages = 0;
    for (const SetType type : {SetType::material_package, SetType::source_package}) {
      for (const MetadataSet& package : graph_.all(type)) check_package(package);
      packages += graph_.all(type).size();
    }
    faults_.note_unless(children(storage, kPackages, kPackageTypes).size() == packages, kPackages);
    const std::size_t containers = graph_.all(SetType::container_data).size();
    faults_.note_unless(children(storage, kContainers, kContainerTypes).size() == containers, kContainers);
    return faults_;
  }

 private:
  // With no `types`, any will do.
  void check_target(const MetadataSet& set, std::uint16_t field, std::span<const int> types) {
    const bool fits = types.empty() || std::ranges::find(types, static_cast<int>(set.type)) != types.end();
    faults_.note_unless(fits, field, 0x100U + static_cast<std::uint8_t>(set.type));
    faults_.note_unless(set.is_well_formed(), field, 1);
  }

  MetadataSet child(const MetadataSet& parent, std::uint16_t field, std::span<const int> types) {
    const MetadataSet set = graph_.child(parent, field);
    check_target(set, field, types);
    return set;
  }

  std::vector<MetadataSet> children(const MetadataSet& parent, std::uint16_t field, std::span<const int> types) {
    std::vector<MetadataSet> sets = graph_.children(parent, field);
    std::set<std::string_view> distinct;
    for (const MetadataSet& set : sets) {
      check_target(set, field, types);
      distinct.insert(text_of(set.field(tag::kInstance)));
    }
    const std::size_t bytes = parent.field(field).size();
    faults_.note_unless(bytes == 0 || bytes == 8 + (distinct.size() * sizeof(Key)), field, 2);
    return sets;
  }

  void require(const MetadataSet& set, std::initializer_list<std::uint16_t> fields) {
    for (const std::uint16_t field : fields) faults_.note_unless(!set.field(field).empty(), field, 3);
  }

  void check_package(const MetadataSet& package) {
    require(package, {tag::kPackageId, tag::kTracks});
    std::set<std::uint64_t> ids;
    for (const MetadataSet& track : children(package, tag::kTracks, kTrackTypes)) {
      const std::uint64_t id = track.number(tag::kTrackId);
      faults_.note_unless(id == 0 || ids.insert(id).second, tag::kTrackId);
      check_track(track);
    }
    if (package.field(tag::kDescriptor).empty()) return;
    const MetadataSet whole = child(package, tag::kDescriptor, kDescriptorTypes);
    const std::vector<MetadataSet> parts = children(whole, tag::kSubDescriptors, kDescriptorTypes);
    faults_.note_unless(parts.empty() != (whole.type == SetType::multiple_descriptor), tag::kSubDescriptors);
    for (const MetadataSet& part : parts) {
      require(part, {tag::kLinkedTrackId, tag::kSampleRate, tag::kEssenceContainer});
      faults_.note_unless(ids.contains(part.number(tag::kLinkedTrackId)), tag::kLinkedTrackId);
    }
  }

  void check_track(const MetadataSet& track) {
    if (track.type == SetType::timeline_track) {
      require(track, {tag::kTrackId, tag::kTrackNumber, tag::kOrigin});
      faults_.note_unless(track.ratio(tag::kEditRate).known(), tag::kEditRate);
    }
    const MetadataSet segment = child(track, tag::kSegment, kSegmentTypes);
    const ByteView definition = segment.field(tag::kDataDefinition);
    faults_.note_unless(is_registered_definition(definition), tag::kDataDefinition, short_sum(definition));
    if (segment.type == SetType::sequence) require(segment, {tag::kComponents});
    for (const MetadataSet& part : children(segment, tag::kComponents, {})) {
      if (part.type != SetType::source_clip) continue;
      require(part, {tag::kSourcePackageId, tag::kSourceTrackId, tag::kStartPosition});
      faults_.note_unless(std::ranges::equal(part.field(tag::kDataDefinition), definition), tag::kDataDefinition);
    }
  }

  static std::uint64_t short_sum(ByteView label) { return xxh64(label.first(std::min(label.size(), sizeof(Key)))); }

  SetGraph graph_;
  Faults faults_;
};

}  // namespace

std::uint32_t Faults::checksum() const {
  ByteWriter out;
  for (const auto& [tag, detail] : found_) {
    out.u32(tag);
    out.u64(detail);
  }
  return found_.empty() ? 0 : static_cast<std::uint32_t>(xxh64(out.view())) | 1U;
}

Faults faults_in_links(ByteView bytes) { return LinkChecker(bytes).check(); }

}  // namespace airpatch::media::mxf
